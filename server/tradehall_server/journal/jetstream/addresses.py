"""The nodes that a journal's URL names. Credentials are split off here, and never shown."""

from dataclasses import dataclass, field, replace
from urllib.parse import unquote, urlsplit

from tradehall_protocol.wire.addresses import format_address
from tradehall_server.journal.store import JournalError

_DEFAULT_PORT = 4222
_SCHEMES = ("nats", "tls")


@dataclass(frozen=True, slots=True)
class Address:
    scheme: str
    host: str
    port: int
    # A user with no password is a token.
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{format_address(self.host, self.port)}"


def parse_addresses(url: str) -> list[Address]:
    """A bare HOST:PORT has the scheme and credentials of the address before it."""
    addresses: list[Address] = []
    for place, text in enumerate(url.split(","), 1):
        try:
            addresses.append(_parse(text.strip(), addresses[-1] if addresses else None))
        except ValueError:
            # Where a password ends is unknown in a bad URL, so none of it is repeated.
            raise JournalError(
                f"address {place} of the journal's URL is not nats://[USER:PASSWORD@]HOST[:PORT]; "
                "in a password, write , / ? # and % as percent escapes"
            ) from None
    return addresses


def _parse(text: str, previous: Address | None) -> Address:
    if previous and "://" not in text and "@" not in text:
        bare = _parse(f"{previous.scheme}://{text}", None)
        return replace(previous, host=bare.host, port=bare.port)
    url = urlsplit(text)
    has_more = url.path not in ("", "/") or url.query or url.fragment
    if url.scheme not in _SCHEMES or not url.hostname or url.port == 0 or has_more:
        raise ValueError
    user, password = (part and unquote(part) for part in (url.username, url.password))
    return Address(url.scheme, url.hostname, url.port or _DEFAULT_PORT, user, password)

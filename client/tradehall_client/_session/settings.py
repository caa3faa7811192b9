"""The arguments of `connect`, checked once."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field

from tradehall_client._api.errors import LocalError
from tradehall_protocol import Logon, encode, parse_address

_RANGES = {
    "timeout_s": (0.01, 86_400),
    "heartbeat_s": (0.01, 3_600),
    "reconnect_s": (0, float("inf")),
    "max_in_flight": (1, 1_000_000),
    "max_reports": (1, 100_000_000),
}


@dataclass(frozen=True, slots=True)
class Settings:
    account: str
    token: str = field(repr=False)
    tls: ssl.SSLContext | None
    timeout_s: float
    heartbeat_s: float
    reconnect_s: float
    max_in_flight: int
    max_reports: int

    def __post_init__(self) -> None:
        if bool(self.account) != bool(self.token):
            raise LocalError("an account and its token must be given together")
        if not isinstance(self.tls, ssl.SSLContext | None):
            raise LocalError(f"tls is {self.tls!r}, and must be a bool or an SSLContext")
        for name, (least, greatest) in _RANGES.items():
            value = getattr(self, name)
            kinds = int | float if name.endswith("_s") else int
            if not isinstance(value, kinds) or not least <= value <= greatest:
                raise LocalError(f"{name} is {value!r}, and must be from {least} to {greatest}")
        try:
            encode(Logon(self.account, self.token))
        except ValueError as error:
            raise LocalError(str(error)) from None

    @property
    def silence_s(self) -> float:
        """How long a server may say nothing. Leaving costs an anonymous trader its orders."""
        three_beats_s = 3 * self.heartbeat_s
        return three_beats_s if self.account else max(three_beats_s, self.timeout_s)


def split_shards(address: str | Sequence[str]) -> list[list[str]]:
    """`a,b+c,d` is two shards, each with two servers of which one leads."""
    try:
        text = address if isinstance(address, str) else ",".join(address)
    except TypeError:
        raise LocalError(f"an address is text such as '127.0.0.1:7001', not {address!r}") from None
    shards = [[server.strip() for server in shard.split(",")] for shard in text.split("+")]
    seen = set()
    for server in (server for shard in shards for server in shard):
        try:
            endpoint = parse_address(server)
        except ValueError as error:
            raise LocalError(str(error)) from None
        if endpoint in seen:
            # The second logon would supersede the first.
            raise LocalError(f"the address {server} is given twice")
        seen.add(endpoint)
    return shards

"""Tokens, their hashes, and the throttle on guessing them."""

import hashlib
import hmac
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable

from tradehall_protocol import Fault

FAILURES_ALLOWED = 5
THROTTLE_S = 30.0
_MAX_SUSPECTS = 100_000


class LogonError(Exception):
    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


def new_token() -> str:
    return secrets.token_hex(24)


def hash_token(token: str) -> str:
    # A token is 192 random bits, so a slow hash would add nothing but a way to stall the venue.
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Authenticator:
    """Failures count by name and address, so that a stranger cannot lock an account's owner out."""

    def __init__(self, token_hash_of: Callable[[str], str | None]) -> None:
        self._token_hash_of = token_hash_of
        self._no_ones_hash = hash_token(new_token())
        self._failures: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()

    def admit(self, name: str, token: str, host: str) -> None:
        """Raises LogonError, which does not tell a wrong name from a wrong token."""
        now = time.monotonic()
        suspect = (name[:64], host)
        count, latest = self._failures.get(suspect, (0, now))
        if now - latest > THROTTLE_S:
            count = 0
        if count >= FAILURES_ALLOWED:
            wait_s = THROTTLE_S - (now - latest)
            raise LogonError(Fault.LOGON_THROTTLED, f"too many failed logons; wait {wait_s:.0f} s")
        expected = self._token_hash_of(name) or self._no_ones_hash
        if hmac.compare_digest(hash_token(token), expected):
            # The count stands, or each good logon would give a guesser at this address more tries.
            return
        self._failures[suspect] = (count + 1, now)
        self._failures.move_to_end(suspect)
        if len(self._failures) > _MAX_SUSPECTS:
            self._failures.popitem(last=False)
        raise LogonError(Fault.LOGON_REFUSED, "wrong name or token")

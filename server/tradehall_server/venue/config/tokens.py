"""Tokens, their hashes, API keys, and the throttle on guessing them."""

import hashlib
import hmac
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable

from tradehall_protocol import Fault
from tradehall_server.venue.config.settings import ApiKey

FAILURES_ALLOWED = 5
THROTTLE_S = 30.0
API_KEY_PATTERN = "[A-Za-z0-9_-]{6,128}"
_MAX_SUSPECTS = 100_000


class LogonError(Exception):
    def __init__(self, fault: Fault, text: str) -> None:
        super().__init__(text)
        self.fault = fault


def new_token() -> str:
    return secrets.token_hex(24)


def make_api_key() -> ApiKey:
    """Each has 64 characters, as Binance's do."""
    return ApiKey(secrets.token_hex(32), secrets.token_hex(32))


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
        expected = self._token_hash_of(name) or self._no_ones_hash
        if not self.judge(name, host, hmac.compare_digest(hash_token(token), expected)):
            raise LogonError(Fault.LOGON_REFUSED, "wrong name or token")

    def judge(self, name: str, host: str, is_right: bool) -> bool:
        """Count a wrong proof. Raises LogonError after too many, even for a right one."""
        now = time.monotonic()
        suspect = (name[:64], host)
        count, latest = self._failures.get(suspect, (0, now))
        if now - latest > THROTTLE_S:
            count = 0
        if count >= FAILURES_ALLOWED:
            wait_s = THROTTLE_S - (now - latest)
            raise LogonError(Fault.LOGON_THROTTLED, f"too many failed logons; wait {wait_s:.0f} s")
        if is_right:
            # The count stands, or each good logon would give a guesser at this address more tries.
            return True
        self._failures[suspect] = (count + 1, now)
        self._failures.move_to_end(suspect)
        if len(self._failures) > _MAX_SUSPECTS:
            self._failures.popitem(last=False)
        return False

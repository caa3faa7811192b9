"""Who has signed a request, and whether it came in time."""

import hmac
import re
from functools import lru_cache

from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.params import Params
from tradehall_server.venue.config.settings import ApiKey
from tradehall_server.venue.config.tokens import API_KEY_PATTERN, THROTTLE_S, LogonError
from tradehall_server.venue.entrance import Entrance

_MOST_AHEAD_MS = 1000
_USUAL_WINDOW_US, _LONGEST_WINDOW_US = 5_000_000, 60_000_000
_LEAST_MICROSECONDS = 10**14  # no timestamp in milliseconds is so large


def signer(
    entrance: Entrance, host: str, key: str, payload: bytes, params: Params
) -> tuple[str, ApiKey]:
    """Wrong signatures lock a key out at their address, as wrong tokens do an account."""
    found = entrance.api_keys.find(key)
    if found is None:
        is_key = re.fullmatch(API_KEY_PATTERN, key)
        raise ApiError(errors.BAD_KEY if is_key else errors.BAD_KEY_FORMAT)
    account, api_key = found
    signature = _keyed(api_key.secret).copy()
    signature.update(payload)
    expected = signature.hexdigest().encode()
    is_right = hmac.compare_digest(expected, params.text("signature").lower().encode())
    try:
        is_admitted = entrance.authenticator.judge(f"key of {account}", host, is_right)
    except LogonError as error:
        raise ApiError(errors.TOO_MUCH_WEIGHT, str(error), 429, int(THROTTLE_S)) from None
    if not is_admitted:
        raise ApiError(errors.BAD_SIGNATURE)
    return found


@lru_cache(maxsize=1024)
def _keyed(secret: str) -> hmac.HMAC:
    """Setting up the key takes longer than signing a request with it."""
    return hmac.new(secret.encode(), digestmod="sha256")


def check_timestamp(params: Params, now_ms: int) -> None:
    params.text("timestamp")
    sent = params.whole("timestamp") or 0
    sent_ms = sent // 1000 if sent >= _LEAST_MICROSECONDS else sent
    window_us = params.units("recvWindow", 3) if params.get("recvWindow") else _USUAL_WINDOW_US
    if window_us > _LONGEST_WINDOW_US:
        raise ApiError(errors.MISSING, "'recvWindow' must be less than 60000.")
    if sent_ms >= now_ms + _MOST_AHEAD_MS:
        text = "Timestamp for this request was 1000ms ahead of the server's time."
        raise ApiError(errors.STALE, text)
    if (now_ms - sent_ms) * 1000 > window_us:
        raise ApiError(errors.STALE)

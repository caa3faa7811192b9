"""Binary frames as a transcript shows them."""

import contextlib
from collections.abc import Iterator
from dataclasses import fields
from enum import IntEnum

from tradehall_protocol import (
    Decoder,
    Detail,
    Fault,
    FrameError,
    Message,
    OrderResponse,
    OrderType,
    Phase,
    Reason,
    ResponseStatus,
    Resume,
    SelfTrade,
    Side,
    Status,
    Subject,
    TimeInForce,
    format_price,
)
from tradehall_server.sandbox.transcript import HIDDEN

_CODES: dict[str, type[IntEnum]] = {
    "detail": Detail,
    "fault": Fault,
    "order_type": OrderType,
    "phase": Phase,
    "reason": Reason,
    "resume": Resume,
    "self_trade": SelfTrade,
    "side": Side,
    "status": Status,
    "subject": Subject,
    "time_in_force": TimeInForce,
}
_PRICES = ("price", "tick", "trail_amount", "trail_percent")
# These say nothing when they are 0.
_OPTIONAL = frozenset(
    [
        *("order_type", "time_in_force", "self_trade", "reason", "trade_id", "exchange_order_id"),
        *("stop_price", "trail_amount", "trail_percent", "expires_at", "peak", "hidden"),
    ]
)


class BinaryReader:
    def __init__(self) -> None:
        self._decoder: Decoder | None = Decoder()

    def __call__(self, data: bytes) -> Iterator[str]:
        try:
            for frame in self._decoder.feed(data) if self._decoder else ():
                yield describe(frame.message)
        except FrameError as error:
            self._decoder = None
            yield f"bytes that cannot be read: {error}"


def describe(message: Message) -> str:
    values = {each.name: getattr(message, each.name) for each in fields(message)}  # type: ignore[arg-type]
    shown = (key for key, value in values.items() if value or key not in _OPTIONAL)
    words = (f"{key}={_as_text(message, key, values[key])}" for key in shown)
    return " ".join([type(message).__name__, *words])


def _as_text(message: Message, key: str, value: int | str) -> str:
    if isinstance(value, str):
        return HIDDEN if key == "token" and value else repr(value)
    if key.endswith(_PRICES):
        return format_price(value)
    if key in _CODES:
        codes = ResponseStatus if isinstance(message, OrderResponse) else _CODES[key]
        with contextlib.suppress(ValueError):
            return codes(value).name
    return str(value)

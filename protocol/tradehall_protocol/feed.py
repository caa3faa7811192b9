"""The market data feed's wire format, with no I/O. docs/reference/feed.md is the reference.

A feed is a run of packed little-endian messages: a type byte, a six-byte symbol, then the rest.
An instrument that those messages cannot describe has exact ones, which go by its name. A live
subscriber gets them only if it asks, since an older reader stops at a type that it does not know.
"""

import struct
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

__all__ = [
    "ASK_FOR_EXACT",
    "BestBidAsk",
    "ExactCancellation",
    "ExactQuote",
    "ExactTrade",
    "FeedDecoder",
    "FeedError",
    "FeedMessage",
    "FeedTrade",
    "TradeCancellation",
    "encode",
]

ASK_FOR_EXACT = b"EXACT\n"  # the first bytes from a subscriber that wants the exact messages too


class BestBidAsk(NamedTuple):
    """A listing's best prices. NaN stands for an empty side."""

    symbol: str
    best_bid: float
    best_ask: float


class FeedTrade(NamedTuple):
    symbol: str
    trade_id: int
    timestamp_ns: int
    quantity: int
    price: float


class TradeCancellation(NamedTuple):
    """The trade is reverted, as if it had never been."""

    symbol: str
    trade_id: int


class ExactQuote(NamedTuple):
    """0 stands for an empty side."""

    symbol: str
    best_bid: Decimal
    best_ask: Decimal


class ExactTrade(NamedTuple):
    symbol: str
    trade_id: int
    timestamp_ns: int
    quantity: Decimal
    price: Decimal
    multiplier: Decimal


class ExactCancellation(NamedTuple):
    symbol: str
    trade_id: int


FeedMessage = (
    BestBidAsk | FeedTrade | TradeCancellation | ExactQuote | ExactTrade | ExactCancellation
)


class FeedError(ValueError):
    """The bytes are not a feed from ``offset`` on. All messages before it were whole."""

    def __init__(self, cause: str, offset: int) -> None:
        super().__init__(cause, offset)
        self.offset = offset

    def __str__(self) -> str:
        return f"{self.args[0]} at byte offset {self.offset}"


class _Layout(NamedTuple):
    code: int
    kind: type[FeedMessage]
    packing: struct.Struct
    symbol_bytes: int = 6
    # So that even a symbol that breaks the rules is read and written unchanged.
    encoding: str = "latin-1"
    decimals: int = 0  # how many of its last fields are each an integer and its implied decimals


_LAYOUTS = (
    _Layout(1, BestBidAsk, struct.Struct("<b6sdd")),
    _Layout(2, FeedTrade, struct.Struct("<b6siqid")),
    _Layout(3, TradeCancellation, struct.Struct("<b6si")),
    _Layout(4, ExactQuote, struct.Struct("<b32sqBqB"), 32, "utf-8", 2),
    _Layout(5, ExactTrade, struct.Struct("<b32sqqqBqBqB"), 32, "utf-8", 3),
    _Layout(6, ExactCancellation, struct.Struct("<b32sq"), 32, "utf-8"),
)
_BY_CODE = {layout.code: layout for layout in _LAYOUTS}
_BY_KIND = {layout.kind: layout for layout in _LAYOUTS}
_STRAY_BYTES = "surrogateescape"


def encode(message: FeedMessage) -> bytes:
    """One message's bytes. Raises ValueError if a field does not fit."""
    code, _, packing, symbol_bytes, encoding, decimals = _BY_KIND[type(message)]
    try:
        symbol = message.symbol.encode(encoding, _STRAY_BYTES)
        if len(symbol) > symbol_bytes:
            raise ValueError(f"a symbol has at most {symbol_bytes} characters")
        fields: list[Any] = [*message[1:]]
        if decimals:
            fields[-decimals:] = [part for each in fields[-decimals:] for part in _split(each)]
        return packing.pack(code, symbol, *fields)
    except (ValueError, OverflowError, struct.error) as error:
        raise ValueError(f"cannot encode {message!r}: {error}") from None


def _split(number: Decimal) -> tuple[int, int]:
    whole, _, fraction = f"{number:f}".partition(".")
    return int(whole + fraction), len(fraction)


class FeedDecoder:
    """Turns a feed's bytes, in pieces of any size, into messages."""

    def __init__(self) -> None:
        self._buffer = b""
        self._buffer_offset = 0
        self._position = 0

    @property
    def offset(self) -> int:
        """How many bytes the messages yielded so far took."""
        return self._buffer_offset + self._position

    def feed(self, data: bytes) -> Iterator[FeedMessage]:
        """Take more bytes and yield each whole message. Raises FeedError at an unknown type."""
        self._buffer = self._buffer[self._position :] + data
        self._buffer_offset += self._position
        self._position = 0
        return iter(self._next_message, None)

    def close(self) -> None:
        """Mark the end of the feed. Raises FeedError if it ends inside a message."""
        while self._next_message() is not None:
            pass
        if left := len(self._buffer) - self._position:
            _, kind, packing, *_ = self._next_layout()
            cause = f"truncated {kind.__name__} ({left} of its {packing.size} bytes)"
            raise FeedError(cause, self.offset)

    def _next_message(self) -> FeedMessage | None:
        start = self._position
        if start == len(self._buffer):
            return None
        _, kind, packing, _, encoding, decimals = self._next_layout()
        if start + packing.size > len(self._buffer):
            return None
        self._position += packing.size
        _, symbol, *fields = packing.unpack_from(self._buffer, start)
        if decimals:
            parts = iter(fields[-2 * decimals :])
            fields[-2 * decimals :] = [Decimal(f"{units}e-{next(parts)}") for units in parts]
        return kind(symbol.rstrip(b"\0").decode(encoding, _STRAY_BYTES), *fields)

    def _next_layout(self) -> _Layout:
        code = self._buffer[self._position]
        if code not in _BY_CODE:
            raise FeedError(f"unknown message type {code}", self.offset)
        return _BY_CODE[code]

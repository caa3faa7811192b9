"""Messages and the closing table, as text or as JSON. Both are printable ASCII throughout."""

import dataclasses
import json
import re
from collections.abc import Mapping
from decimal import Decimal

from tradehall_apps.feed.tally import EXACT, Listing, Quote, Trade, as_decimal, quoted
from tradehall_apps.formats.times import format_exact_time
from tradehall_protocol.feed import FeedMessage

_Number = int | float | Decimal | None

_FIGURES = [field.name for field in dataclasses.fields(Listing)]
_NEEDS_ESCAPE = re.compile(r'[^!-~]|["\\]')
_MOST_PLAIN_DIGITS = 24


def message_as_text(message: FeedMessage) -> str:
    symbol = _symbol_text(message.symbol)
    if isinstance(message, Quote):
        bid, ask = _number_text(quoted(message.best_bid)), _number_text(quoted(message.best_ask))
        return f"quote   {symbol:6}  bid {bid}  ask {ask}"
    if isinstance(message, Trade):
        terms = f"{_number_text(message.quantity)} @ {_number_text(message.price)}"
        time = format_exact_time(message.timestamp_ns)
        return f"trade   {symbol:6}  id {message.trade_id}  {terms}  {time}"
    return f"cancel  {symbol:6}  id {message.trade_id}"


def table_as_text(listings: Mapping[str, Listing]) -> str:
    rows = [["symbol", *(name.replace("_", " ") for name in _FIGURES)]]
    for symbol, listing in listings.items():
        rows.append([_symbol_text(symbol), *map(_number_text, _figures(listing).values())])
    symbol_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([symbol.ljust(symbol_width), *map(str.rjust, cells, widths)])
        for symbol, *cells in rows
    )


def message_as_json(message: FeedMessage) -> str:
    fields = message._asdict()
    if isinstance(message, Quote):
        fields.update(best_bid=quoted(message.best_bid), best_ask=quoted(message.best_ask))
        return _json({"type": "quote", **fields})
    return _json({"type": "trade" if isinstance(message, Trade) else "cancel", **fields})


def table_as_json(listings: Mapping[str, Listing]) -> str:
    return _json({symbol: _figures(listing) for symbol, listing in listings.items()})


def _figures(listing: Listing) -> dict[str, _Number]:
    figures = {name: getattr(listing, name) for name in _FIGURES}
    return figures | {"turnover": EXACT.normalize(listing.turnover)}


def _json(value: object) -> str:
    """Unlike json.dumps, this keeps every digit of a Decimal and never writes a bare NaN."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_json(key)}: {_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float | Decimal):
        text = _number_text(value)
        return text if text[-1].isdigit() else f'"{text}"'
    return json.dumps(value)


def _number_text(value: _Number) -> str:
    if value is None:
        return "-"
    if isinstance(value, int):
        return str(value)
    number = EXACT.normalize(as_decimal(value)) if isinstance(value, float) else value
    return f"{number:f}" if abs(number.adjusted()) < _MOST_PLAIN_DIGITS else f"{number:e}"


def _symbol_text(symbol: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: f"\\x{ord(found[0]):02x}", symbol) or '""'

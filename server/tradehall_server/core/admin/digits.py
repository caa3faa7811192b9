"""An instrument's digits, multiplier and assets give its integers their meaning.

So they may change only while no order or position is written in them.
"""

from collections.abc import Iterable

from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.instrument import Instrument
from tradehall_server.core.traders.trader import Position

_MEANING = (
    *("price_decimals", "quantity_decimals", "multiplier"),
    *("base", "quote", "base_decimals", "quote_decimals"),
)


def changed_meaning(old: Instrument, new: Instrument) -> str | None:
    """The first of those terms in which they differ."""
    return next((key for key in _MEANING if getattr(old, key) != getattr(new, key)), None)


def find_obstacle(
    exchange: Exchange, instruments: Iterable[Instrument], assets: dict[str, int]
) -> str | None:
    """Why these instruments cannot be put in force."""
    for new in instruments:
        for asset, decimals in ((new.base, new.base_decimals), (new.quote, new.quote_decimals)):
            if asset and assets.get(asset) != decimals:
                return f"{new.name} needs the asset {asset}, with {decimals} decimals"
        book = exchange.books.get(new.listing_id)
        if book is None or book.instrument is new:
            continue
        key = changed_meaning(book.instrument, new)
        if key and any(map(_is_in_use, _positions_on(exchange, book))):
            was, now = getattr(book.instrument, key), getattr(new, key)
            return (
                f"{book.instrument.name} has orders or positions, so its {key} "
                f"cannot change from {was!r} to {now!r}"
            )
    return None


def describe(exchange: Exchange, book: Book, instrument: Instrument) -> None:
    """With new digits it starts afresh: it has no last price, and its trades are final."""
    has_new_meaning = changed_meaning(book.instrument, instrument) is not None
    book.describe(instrument)
    exchange.listings.note_scale(book)
    if has_new_meaning:
        book.last_price = book.trade_count = book.volume = 0
        book.first_trade_id = exchange.matcher.trades.last_id + 1
        for position in _positions_on(exchange, book):
            position.follow_trader()


def _positions_on(exchange: Exchange, book: Book) -> Iterable[Position]:
    traders = exchange.traders.values() if book.holders else ()
    return filter(None, (trader.positions.get(book.listing_id) for trader in traders))


def _is_in_use(position: Position) -> bool:
    """A closed position still holds its profit and fees."""
    return any((position.open_buy, position.open_sell, position.net, position.paid, position.fees))

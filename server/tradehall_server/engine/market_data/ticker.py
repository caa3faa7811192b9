# mypyc: compile
"""Turns the market's events into the messages of the market data feed."""

from math import nan
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import PRICE_SCALE, feed
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.engine.output.outbox import Outbox

# The feed's trade id is a signed 32-bit field.
TRADE_ID_MASK: Final = 0x7FFF_FFFF


@final
class Ticker(Watcher):
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._quotes: dict[u64, tuple[i64, i64]] = {}

    def current_quotes(self, books: list[Book]) -> bytes:
        """What a new subscriber starts from."""
        self._quotes = {book.listing_id: _best_prices(book) for book in books}
        return b"".join([_quote(book) for book in books if book.listed])

    def settled(self, book: Book) -> None:
        bid, ask = _best_prices(book)
        told_bid, told_ask = self._quotes.get(book.listing_id, (0, 0))
        if bid == told_bid and ask == told_ask:
            return
        if bid == 0 and ask == 0:
            del self._quotes[book.listing_id]  # an empty book may be closed
        else:
            self._quotes[book.listing_id] = (bid, ask)
        self._outbox.send_bytes(_quote(book))

    def traded(self, book: Book, trade: Trade) -> None:
        message = feed.FeedTrade(
            book.instrument.symbol,
            trade.trade_id & TRADE_ID_MASK,
            trade.time_ns,
            trade.quantity,
            _as_double(trade.price),
        )
        self._outbox.send_bytes(feed.encode(message))

    def busted(self, book: Book, trade: Trade) -> None:
        message = feed.TradeCancellation(book.instrument.symbol, trade.trade_id & TRADE_ID_MASK)
        self._outbox.send_bytes(feed.encode(message))


def _best_prices(book: Book) -> tuple[i64, i64]:
    return book.bids.best_price(), book.asks.best_price()


def _quote(book: Book) -> bytes:
    bid, ask = _best_prices(book)
    return feed.encode(feed.BestBidAsk(book.instrument.symbol, _as_double(bid), _as_double(ask)))


def _as_double(price: int) -> float:
    return price / PRICE_SCALE if price else nan

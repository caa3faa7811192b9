# mypyc: compile
"""Turns the market's events into the messages of the market data feed."""

from decimal import Decimal
from math import nan
from typing import Final, final

from librt.strings import BytesWriter, write_f64_le
from mypy_extensions import i64, u64

from tradehall_protocol import PRICE_SCALE, feed
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.book.watcher import Watcher
from tradehall_server.core.effort import Effort
from tradehall_server.engine.market_data.audience import FRAMES_PER_STEP
from tradehall_server.engine.output.outbox import Outbox

# The feed's trade id is a signed 32-bit field.
TRADE_ID_MASK: Final = 0x7FFF_FFFF
_MOST_QUANTITY: Final = 0x7FFF_FFFF  # likewise
_PRICES_BYTES: Final = 16
_MOST_SYMBOLS: Final = 65_536


@final
class Ticker(Watcher):
    def __init__(self, outbox: Outbox, effort: Effort | None = None) -> None:
        self.sends_exact = False  # or else it leaves out the instruments that need those messages
        self.subscribers: i64 = 0
        self._outbox = outbox
        self._effort = effort or Effort()
        self._quote_starts: dict[str, bytes] = {}  # by symbol
        self._quotes: dict[u64, tuple[i64, i64]] = {}

    def current_quotes(self, books: list[Book]) -> bytes:
        """What a new subscriber starts from. One that asks for exact messages has the rest."""
        if self.subscribers == 0:
            self._quotes = {book.listing_id: _best_prices(book) for book in books}
        out = BytesWriter()
        for book in books:
            if book.listed and _needs_exact(book) == self.sends_exact:
                # In the middle of a sweep, it starts from what the others have been told.
                bid, ask = self._quotes.get(book.listing_id, (0, 0))
                if not book.is_busy:
                    bid, ask = _best_prices(book)
                self._write_quote(out, book, bid, ask)
        return out.getvalue()

    def settled(self, book: Book) -> None:
        bid, ask = _best_prices(book)
        told_bid, told_ask = self._quotes.get(book.listing_id, (0, 0))
        if bid == told_bid and ask == told_ask:
            return
        if bid == 0 and ask == 0:
            del self._quotes[book.listing_id]  # an empty book may be closed
        else:
            self._quotes[book.listing_id] = (bid, ask)
        self._write_quote(self._writer(), book, bid, ask)

    def traded(self, book: Book, trade: Trade) -> None:
        if _needs_exact(book) or trade.quantity > _MOST_QUANTITY:
            if self.sends_exact:
                self._writer().write(feed.encode(_exact_trade(book, trade)))
            return
        message = feed.FeedTrade(
            book.instrument.symbol,
            trade.trade_id & TRADE_ID_MASK,
            trade.time_ns,
            trade.quantity,
            _as_double(trade.price),
        )
        self._writer().write(feed.encode(message))

    def busted(self, book: Book, trade: Trade) -> None:
        if _needs_exact(book) or trade.quantity > _MOST_QUANTITY:
            if self.sends_exact:
                cancellation = feed.ExactCancellation(book.instrument.name, trade.trade_id)
                self._writer().write(feed.encode(cancellation))
            return
        message = feed.TradeCancellation(book.instrument.symbol, trade.trade_id & TRADE_ID_MASK)
        self._writer().write(feed.encode(message))

    def _writer(self) -> BytesWriter:
        self._effort.steps += self.subscribers // FRAMES_PER_STEP
        return self._outbox.writer()

    def _write_quote(self, out: BytesWriter, book: Book, bid: i64, ask: i64) -> None:
        """Each new subscriber gets one for every book, so the general codec is too slow."""
        if _needs_exact(book):
            if self.sends_exact:
                prices = (book.scale.price(bid), book.scale.price(ask))
                out.write(feed.encode(feed.ExactQuote(book.instrument.name, *prices)))
            return
        symbol = book.instrument.symbol
        start = self._quote_starts.get(symbol)
        if start is None:
            if len(self._quote_starts) > _MOST_SYMBOLS:
                self._quote_starts.clear()
            start = feed.encode(feed.BestBidAsk(symbol, nan, nan))[:-_PRICES_BYTES]
            self._quote_starts[symbol] = start
        out.write(start)
        write_f64_le(out, _as_double(bid))
        write_f64_le(out, _as_double(ask))


def _needs_exact(book: Book) -> bool:
    return book.max_quantity > _MOST_QUANTITY or not book.scale.is_plain


def _exact_trade(book: Book, trade: Trade) -> feed.ExactTrade:
    scale = book.scale
    quantity, price = Decimal(scale.quantity(trade.quantity)), scale.price(trade.price)
    name = book.instrument.name
    return feed.ExactTrade(name, trade.trade_id, trade.time_ns, quantity, price, scale.multiplier)


def _best_prices(book: Book) -> tuple[i64, i64]:
    return book.bids.best_price(), book.asks.best_price()


def _as_double(price: int) -> float:
    return price / PRICE_SCALE if price else nan

"""What one console shows of the market. It is the present state, never a queue of events."""

from collections.abc import Iterator
from itertools import islice

from tradehall_protocol import Reason, format_price
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.engine.market_data.indications import Indications
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.network.json_views import (
    Json,
    levels_view,
    quote_view,
    terms_view,
    trade_view,
)
from tradehall_server.web.console.history import INTERVALS_S, Candle, History

MAX_INSTRUMENTS = 100
DEPTH_LEVELS = 12
WATCH_KEYS = ("listing_id", "interval_s", "search")
_FIRST_OPEN_LISTING = 1


class MarketView:
    def __init__(self, exchange: Exchange, indications: Indications) -> None:
        self._indications = indications
        self._exchange = exchange
        listed = (book.listing_id for book in exchange.books.values() if book.listed)
        self.listing_id: int = next(listed, _FIRST_OPEN_LISTING)
        self._interval_s = 0
        self._search = ""
        self._history: History | None = None

    def watch(self, fields: Fields) -> None:
        """Change whichever of the listing, the candles' interval and the search are given."""
        listing_id, interval_s = self.listing_id, fields.whole_number("interval_s", 0)
        search = fields.text("search", ".{0,64}", "up to 64 characters")
        if interval_s not in (None, 0, *INTERVALS_S):
            raise fields.mistake("interval_s", f"must be 0 or one of {INTERVALS_S}")
        if "listing_id" in fields:
            listing_id = fields.unsigned("listing_id")
            if self._exchange.listings.find(listing_id) is None:
                raise UserError(Reason(self._exchange.listings.why_none(listing_id)).text)
        if search is not None:
            self._search = search.strip().casefold()
        if interval_s is not None:
            self._interval_s, self._history = interval_s, None
        if listing_id != self.listing_id:
            self.listing_id, self._history = listing_id, None

    def state(self) -> Json:
        book = self._exchange.listings.find(self.listing_id)
        found = list(islice(self._matching_books(), MAX_INSTRUMENTS + 1))
        return {
            "instruments": [quote_view(each) for each in found[:MAX_INSTRUMENTS]],
            "more_instruments": len(found) > MAX_INSTRUMENTS,
            "book": None if book is None else _book_view(book),
            "indication": None if book is None else indication_view(self._indications, book),
        }

    def changes(self) -> Json:
        """The chart and the tape, if they have changed since the last call."""
        book = self._exchange.listings.find(self.listing_id)
        if book is None:
            return {}
        if self._history and (changed := self._history.catch_up(book)) is not None:
            return _history_view(self._history, changed, reset=False) if changed else {}
        self._history = History(self._exchange.matcher.trades, book, self._interval_s)
        return _history_view(self._history, self._history.candles, reset=True)

    def _matching_books(self) -> Iterator[Book]:
        # Asking by id also finds a book that an open venue has yet to open.
        wanted_id = as_id(self._search) if self._search else self.listing_id
        if wanted_id is not None and wanted_id not in self._exchange.books:
            yield from filter(None, [self._exchange.listings.find(wanted_id)])
        for book in self._exchange.books.values():
            names = f"{book.instrument.name} {book.instrument.symbol}".casefold()
            if book.listed and (self._search in names or book.listing_id == wanted_id):
                yield book


def indication_view(indications: Indications, book: Book) -> Json | None:
    """None outside a call, and while nothing would trade."""
    price, paired, imbalance = indications.of(book)
    view = {"price": format_price(price), "paired": paired, "imbalance": imbalance}
    return view if price else None


def _book_view(book: Book) -> Json:
    bids, asks = levels_view(book.bids, DEPTH_LEVELS), levels_view(book.asks, DEPTH_LEVELS)
    return quote_view(book) | terms_view(book) | {"bids": bids, "asks": asks}


def _history_view(history: History, candles: list[Candle], reset: bool) -> Json:
    rows = [
        [
            each.start_s,
            *map(format_price, (each.open, each.high, each.low, each.close)),
            each.volume,
        ]
        for each in candles
    ]
    return {
        "chart": {"reset": reset, "interval_s": history.interval_s, "candles": rows},
        "tape": [trade_view(trade) for trade in reversed(history.tape)],
    }

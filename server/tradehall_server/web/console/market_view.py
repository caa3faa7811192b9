"""What one console shows of the market. It is the present state, never a queue of events."""

from collections.abc import Iterator
from itertools import islice

from tradehall_protocol import Scale, Side
from tradehall_protocol.wire.scale import PLAIN
from tradehall_server.engine.market_data.candles import INTERVALS_S, Candle, History
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.network.json_views import (
    Json,
    levels_view,
    quote_view,
    terms_view,
    trade_view,
)
from tradehall_server.venue.queries import Indication, Listing, Queries

MAX_INSTRUMENTS = 100
DEPTH_LEVELS = 12
WATCH_KEYS = ("listing_id", "interval_s", "search")
_FIRST_OPEN_LISTING = 1
_DAY_S = 86_400


class MarketView:
    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        listed = (instrument.listing_id for instrument in queries.instruments())
        self.listing_id: int = next(listed, _FIRST_OPEN_LISTING)
        self._interval_s = 0
        self._search = ""
        self._history: History | None = None
        self._scale = PLAIN  # of that history
        self._days: History | None = None

    def watch(self, fields: Fields) -> None:
        """Change whichever of the listing, the candles' interval and the search are given."""
        listing_id, interval_s = self.listing_id, fields.whole_number("interval_s", 0)
        search = fields.text("search", ".{0,64}", "up to 64 characters")
        if interval_s not in (None, 0, *INTERVALS_S):
            raise fields.mistake("interval_s", f"must be 0 or one of {INTERVALS_S}")
        if "listing_id" in fields:
            listing_id = fields.unsigned("listing_id")
            if self._queries.listing(listing_id) is None:
                raise UserError(self._queries.why_no_listing(listing_id).text)
        if search is not None:
            self._search = search.strip().casefold()
        if interval_s is not None:
            self._interval_s, self._history = interval_s, None
        if listing_id != self.listing_id:
            self.listing_id, self._history = listing_id, None

    def state(self) -> Json:
        listing = self._queries.listing(self.listing_id)
        found = list(islice(self._matching_listings(), MAX_INSTRUMENTS + 1))
        return {
            "instruments": [quote_view(each) for each in found[:MAX_INSTRUMENTS]],
            "more_instruments": len(found) > MAX_INSTRUMENTS,
            "book": listing and self._book_view(listing),
            "indication": listing
            and indication_view(self._queries.indication(listing), listing.instrument.scale),
        }

    def changes(self) -> Json:
        """The chart and the tape, if they have changed since the last call."""
        listing = self._queries.listing(self.listing_id)
        if listing is None:
            return {}
        history, scale = self._history, listing.instrument.scale
        if scale != self._scale:
            history, self._scale = None, scale
        if history and (changed := self._queries.catch_up(listing, history)) is not None:
            if not changed:
                return {}
            return _history_view(history, changed, scale, reset=False) | self._day(listing)
        self._history, self._days = self._queries.history(listing, self._interval_s), None
        view = _history_view(self._history, self._history.candles, scale, reset=True)
        return view | self._day(listing)

    def _day(self, listing: Listing) -> Json:
        """The high and low of the last day that had a trade, in UTC."""
        if self._days is None or self._queries.catch_up(listing, self._days) is None:
            self._days = self._queries.history(listing, _DAY_S)
        if not self._days.candles:
            return {"day": None}
        day, price = self._days.candles[-1], self._scale.format_price
        return {"day": {"start_s": day.start_s, "high": price(day.high), "low": price(day.low)}}

    def _matching_listings(self) -> Iterator[Listing]:
        # Asking by id also finds a book that an open venue has yet to open.
        queries = self._queries
        wanted_id = as_id(self._search) if self._search else self.listing_id
        if wanted_id is not None and queries.name_of(wanted_id) is None:
            yield from filter(None, [queries.listing(wanted_id)])
        for each in queries.instruments():
            names = f"{each.name} {each.symbol}".casefold()
            if self._search in names or each.listing_id == wanted_id:
                yield from filter(None, [queries.listing(each.listing_id)])

    def _book_view(self, listing: Listing) -> Json:
        scale = listing.instrument.scale
        bids, asks = (
            levels_view(self._queries.levels(listing, side, DEPTH_LEVELS), scale)
            for side in (Side.BUY, Side.SELL)
        )
        digits = {} if scale.is_plain else {"shown_decimals": scale.shown_decimals}
        return quote_view(listing) | terms_view(listing) | digits | {"bids": bids, "asks": asks}


def indication_view(indication: Indication, scale: Scale = PLAIN) -> Json | None:
    """None outside a call, and while nothing would trade."""
    price, paired, imbalance = indication
    view = {
        "price": scale.format_price(price),
        "paired": scale.json_quantity(paired),
        "imbalance": scale.json_quantity(imbalance),
    }
    return view if price else None


def _history_view(history: History, candles: list[Candle], scale: Scale, reset: bool) -> Json:
    rows = [
        [
            each.start_s,
            *map(scale.format_price, (each.open, each.high, each.low, each.close)),
            scale.json_quantity(each.volume),
        ]
        for each in candles
    ]
    return {
        "chart": {"reset": reset, "interval_s": history.interval_s, "candles": rows},
        "tape": [trade_view(trade, scale) for trade in reversed(history.tape)],
    }

"""The figures of each listing.

Nothing is ever subtracted. A trade waits in a table for as long as it can be cancelled, and is
added to its listing only when it no longer can, so a cancellation leaves no trace in any figure.
"""

import decimal
import math
import re
from collections import Counter, OrderedDict
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from tradehall_protocol.feed import (
    BestBidAsk,
    ExactCancellation,
    ExactQuote,
    ExactTrade,
    FeedMessage,
    FeedTrade,
)
from tradehall_server.errors import UserError

MAX_LISTINGS = 1_000_000

# Wide enough to add the greatest double to the least without rounding.
EXACT = decimal.Context(prec=1000, traps=[])

Quote = BestBidAsk | ExactQuote
Trade = FeedTrade | ExactTrade

_PROPER_SYMBOL = re.compile("[A-Z0-9]+")


class Anomaly(StrEnum):
    UNKNOWN_TRADE = "cancellations of an unknown trade, ignored"
    REPEATED_ID = "trades with a repeated id, ignored"
    ODD_SYMBOL = "symbols that are not capitals and digits"


@dataclass(slots=True)
class Listing:
    best_bid: float | Decimal | None = None
    best_ask: float | Decimal | None = None
    last_price: float | Decimal | None = None
    trades: int = 0
    quantity: int | Decimal = 0
    turnover: Decimal = Decimal(0)

    def add(self, trade: Trade) -> None:
        self.last_price = trade.price
        self.trades += 1
        if isinstance(trade, FeedTrade):
            self.quantity += trade.quantity
            worth = as_decimal(trade.price)
        else:
            self.quantity = EXACT.add(self.quantity, trade.quantity)
            worth = EXACT.multiply(trade.price, trade.multiplier)
        self.turnover = EXACT.fma(worth, trade.quantity, self.turnover)


def as_decimal(price: float) -> Decimal:
    """The price that the sender meant: 0.1, and not the double nearest to it."""
    return Decimal(repr(price))


def quoted(price: float | Decimal) -> float | Decimal | None:
    """A best bid or ask, or None for an empty side."""
    if isinstance(price, Decimal):
        return price or None
    return None if math.isnan(price) else price


class Tally:
    def __init__(self, cancel_window: int | None = None) -> None:
        """Only the latest `cancel_window` standing trades can be cancelled; with None, all."""
        self.anomalies: Counter[Anomaly] = Counter()
        self._cancel_window = cancel_window or math.inf
        self._listings: dict[str, Listing] = {}
        self._cancellable: OrderedDict[tuple[str, int], Trade] = OrderedDict()

    def apply(self, message: FeedMessage) -> None:
        listing = self._listings.get(message.symbol) or self._open_listing(message)
        if isinstance(message, Quote):
            listing.best_bid = quoted(message.best_bid)
            listing.best_ask = quoted(message.best_ask)
        elif isinstance(message, Trade):
            self._hold(message)
        elif self._cancellable.pop((message.symbol, message.trade_id), None) is None:
            self.anomalies[Anomaly.UNKNOWN_TRADE] += 1

    def close(self) -> dict[str, Listing]:
        """The final figures, in order of symbol."""
        while self._cancellable:
            self._settle_oldest()
        return dict(sorted(self._listings.items()))

    def _open_listing(self, message: FeedMessage) -> Listing:
        symbol = message.symbol
        is_name = isinstance(message, ExactQuote | ExactTrade | ExactCancellation)
        if len(self._listings) == MAX_LISTINGS:
            raise UserError(f"the feed has more than {MAX_LISTINGS:,} listings")
        if not (is_name or _PROPER_SYMBOL.fullmatch(symbol)):
            self.anomalies[Anomaly.ODD_SYMBOL] += 1
        listing = self._listings[symbol] = Listing()
        return listing

    def _hold(self, trade: Trade) -> None:
        key = (trade.symbol, trade.trade_id)
        if key in self._cancellable:
            self.anomalies[Anomaly.REPEATED_ID] += 1
            return
        self._cancellable[key] = trade
        if len(self._cancellable) > self._cancel_window:
            self._settle_oldest()

    def _settle_oldest(self) -> None:
        _, trade = self._cancellable.popitem(last=False)
        self._listings[trade.symbol].add(trade)

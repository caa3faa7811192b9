# mypyc: compile
"""The indicative prices of the books in a call, found once for all who ask, on every port.

Asking is cheap. A price that has far to go is found over later turns, and until then the answer is
the one before. This is among the matcher's watchers only while it follows a crossed book.
"""

from collections import OrderedDict
from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import BUY, CALL, SELL
from tradehall_server.core.book.book import MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import HIDDEN, Level, Order
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.effort import STEPS_PER_TURN
from tradehall_server.core.exchange import Exchange
from tradehall_server.engine.market_data.crossing import NO_INDICATION, Crossing, Indication


@final
class Indications(OrderWatcher):
    def __init__(self, exchange: Exchange) -> None:
        # Callbacks for when a price that was asked for has been found in a later turn.
        self.on_found: Final[list[Callable[[Book], None]]] = []
        self.has_work = False  # for `proceed`
        self.ask_for_turn: Callable[[], None] | None = None  # since an asker may never flush
        self._exchange: Final = exchange
        self._crossings: Final[dict[u64, Crossing]] = {}
        self._unfinished: Final[OrderedDict[u64, Crossing]] = OrderedDict()
        self._steps_left: i64 = STEPS_PER_TURN  # for those who ask, until the next `proceed`
        self._is_watching = False

    def of(self, book: Book) -> Indication:
        if not _is_crossed_call(book):
            self._forget(book)
            return NO_INDICATION
        crossing = self._crossings.get(book.listing_id) or self._follow(book)
        if not (crossing.is_current() or self.is_finding(book) or book.is_busy):
            self.has_work = True
            while self._steps_left > 0 and not crossing.is_current():
                self._steps_left -= self._advance(crossing)
            if not crossing.is_current():
                self._unfinished[book.listing_id] = crossing
                ask_for_turn = self.ask_for_turn
                if ask_for_turn is not None:
                    ask_for_turn()
        return crossing.indication

    def is_finding(self, book: Book) -> bool:
        """Whether the last answer for this book was out of date."""
        return book.listing_id in self._unfinished

    def proceed(self) -> None:
        """A turn's work. The books take turns, so that a deep one holds up no other."""
        steps: i64 = 0
        while len(self._unfinished) > 0 and steps < STEPS_PER_TURN:
            listing_id, crossing = self._unfinished.popitem(last=False)
            steps += 1
            if _is_crossed_call(crossing.book) and self._crossings.get(listing_id) is crossing:
                steps += self._advance(crossing)
                if not crossing.is_current():
                    self._unfinished[listing_id] = crossing
                    continue
            for callback in self.on_found:
                callback(crossing.book)
        if self._is_watching and len(self._crossings) == 0:
            self._is_watching = False
            self._exchange.matcher.order_watchers.remove(self)
        self._steps_left = STEPS_PER_TURN
        self.has_work = len(self._unfinished) > 0

    def changing(self, order: Order, level: Level | None) -> None:
        book = order.position.book
        crossing = self._crossings.get(book.listing_id)
        if crossing is None or level is None or level.place > HIDDEN:
            return
        # A book may be closed once it is empty.
        if book.phase != CALL or book.shown_orders + book.hidden_orders <= 1:
            self._forget(book)
        else:
            crossing.changing(level, order.side)

    def _advance(self, crossing: Crossing) -> i64:
        crossing.steps = 0
        crossing.advance()
        self._exchange.effort.steps += crossing.steps
        return crossing.steps

    def _follow(self, book: Book) -> Crossing:
        if not self._is_watching:
            self._is_watching = True
            self._exchange.matcher.order_watchers.append(self)
        crossing = self._crossings[book.listing_id] = Crossing(book)
        return crossing

    def _forget(self, book: Book) -> None:
        if self._crossings.pop(book.listing_id, None) is not None:
            self.has_work = True


def _is_crossed_call(book: Book) -> bool:
    if book.phase != CALL:
        return False
    best_bid = book.next_to_trade(BUY, MARKET_SELL_PRICE)
    return best_bid is not None and book.next_to_trade(SELL, best_bid.price) is not None

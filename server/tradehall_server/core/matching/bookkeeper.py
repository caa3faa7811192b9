# mypyc: compile
"""The few ways in which an order changes. Each keeps book, position and indexes in step.

Nothing here decides anything: the matcher, which extends this class, says what happens and when.
"""

from typing import Final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import AT_AUCTION, BUY, DAY, MARKET, OK, SELL
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.expiries import Expiries
from tradehall_server.core.book.order import HIDDEN, SHOWN, STOPPED, TRAILING, Level, Order
from tradehall_server.core.book.trades import Party, RecentTrades, Trade
from tradehall_server.core.book.watcher import OrderWatcher, Watcher
from tradehall_server.core.clock import Clock
from tradehall_server.core.desk.agenda import Agenda
from tradehall_server.core.money.ledger import Ledger
from tradehall_server.core.reporter import Reporter


class Bookkeeper:
    def __init__(
        self, clock: Clock, reporter: Reporter, order_watchers: list[OrderWatcher]
    ) -> None:
        self.clock: Final = clock
        self.reporter: Final = reporter
        self.open_orders: i64 = 0
        self.last_stamp: i64 = 0
        self.trades: Final = RecentTrades(1, 0)
        self.expiries: Final = Expiries()
        self.ledger: Final = Ledger()
        self.agenda: Final = Agenda(clock, self.ledger)
        self.watchers: Final[list[Watcher]] = []
        self.order_watchers: Final = order_watchers
        self._trailing_stops: i64 = 0
        self._trailed_books: Final[dict[u64, Book]] = {}

    def admit(self, order: Order) -> None:
        """Count an order as open."""
        order.position.trader.orders.add(order)
        _add_exposure(order, order.quantity)
        self.open_orders += 1
        if order.conditions is not None:
            self._index(order, order.conditions)
        if len(self.order_watchers) > 0:
            for watcher in self.order_watchers:
                watcher.admitted(order)

    def rest(self, order: Order, traded: i64) -> None:
        """Put an order at the back of the queue at its price, having just traded this much."""
        book = order.position.book
        conditions = order.conditions
        if i64(order.order_type) == MARKET:
            price: i64 = MARKET_BUY_PRICE if order.side == BUY else MARKET_SELL_PRICE
            self.join(order, book.ladder_at(HIDDEN, order.side).level_at(price), 0)
        elif conditions is None:
            self.join(order, book.ladder(order.side).level_at(order.price), 0)
        else:
            ladder = book.ladder_at(HIDDEN if conditions.hidden else SHOWN, order.side)
            peak = conditions.peak
            shown = order.quantity if peak == 0 else min(order.quantity, peak - traded % peak)
            self.join(order, ladder.level_at(order.price), order.quantity - shown)

    def rest_as_stop(self, order: Order, conditions: Conditions) -> None:
        stops = order.position.book.stops
        if conditions.trails():
            self.join(order, stops.trailing, 0)
        else:
            ladder = stops.ladder(conditions.stop_side(order.side))
            self.join(order, ladder.level_at(conditions.stop_price), 0)

    def end_trail(self, order: Order) -> None:
        """A trailing stop has left its queue for good."""
        book = order.position.book
        book.stops.trails(order.side).remove(order)
        self._trailing_stops -= 1
        if book.stops.trailing.count == 0:
            self._trailed_books.pop(book.listing_id, None)

    def restate_first_stop(self, order: Order) -> None:
        """Take a trailing stop's present price for the one at its entry."""
        self._before_change(order, order.level)
        conditions = order.current_conditions()
        assert conditions is not None
        conditions.first_stop_price = conditions.stop_price

    def retain_trades(self, capacity: i64) -> None:
        for trade in self.trades.first_to_go(capacity):
            self._make_final(trade)
        self.trades.resize(capacity)

    def join(self, order: Order, level: Level, reserve: i64) -> None:
        self._before_change(order, level)
        self.last_stamp += 1
        order.stamp = self.last_stamp
        level.append(order)
        if reserve != 0:
            _add_reserve(order, level, reserve)
        _count(order.position.book, level.place, 1)
        self._publish(order, level, order.quantity - reserve)

    def lift(self, order: Order) -> None:
        """Take an order out of its queue, if it is in one."""
        level = order.level
        self._before_change(order, level)
        if level is None:
            return
        side = order.side
        if order.conditions is not None:
            _add_reserve(order, level, -order.conditions.reserve)
            side = order.conditions.stop_side(side)
        book = order.position.book
        level.remove(order)
        if level.count == 0 and level.place <= STOPPED:
            book.ladder_at(level.place, side).close(level)
        _count(book, level.place, -1)
        self._publish(order, level, 0)

    def set_open(self, order: Order, quantity: i64) -> None:
        """The order keeps its place. An iceberg's change is to its peak."""
        level = order.level
        self._before_change(order, level)
        change = quantity - order.quantity
        order.quantity = quantity
        _add_exposure(order, change)
        if level is not None:
            level.quantity += change
            self._publish(order, level, quantity - order.reserve())

    def resize(self, order: Order, quantity: i64) -> None:
        """As `set_open`, but an iceberg's reserve changes first, which the market cannot see."""
        level, conditions = order.level, order.conditions
        cut: i64 = 0
        if conditions is not None and conditions.peak != 0 and level and level.place == SHOWN:
            cut = min(order.quantity - quantity, conditions.reserve)
        if cut != 0 and level is not None:
            self._before_change(order, level)
            _add_reserve(order, level, -cut)
            level.quantity -= cut
            order.quantity -= cut
            _add_exposure(order, -cut)
        if cut == 0 or quantity != order.quantity:
            self.set_open(order, quantity)

    def trade_with(self, incoming: Order, resting: Order, price: i64) -> None:
        """As much as the resting order shows."""
        shown = resting.quantity - resting.reserve()
        self.trade(incoming, resting, price, min(incoming.quantity, shown))

    def trade(self, incoming: Order, resting: Order, price: i64, quantity: i64) -> None:
        book = incoming.position.book
        trade = Trade(
            self.trades.last_id + 1,
            book.listing_id,
            self.clock.now_ns,
            price,
            quantity,
            incoming.side,
            _party(incoming),
            _party(resting),
        )
        trade.previous_price = book.last_price
        if self._trailing_stops > 0:
            self._make_final(self.trades.next_to_go())
        self.trades.add(trade)
        book.last_price = price
        if book.marked_holdings > 0:
            self.agenda.note_move(book)
        book.trade_count += 1
        book.volume += int(quantity)
        if book.first_unseen_price == 0 and book.stops.count > 0:
            book.first_unseen_price = price
        for watcher in self.watchers:
            watcher.traded(book, trade)
        self._fill(incoming, trade, trade.incoming)
        self._fill(resting, trade, trade.resting)

    def cancel(self, order: Order, reason: i64) -> None:
        """A cancel that is no part of another order's matching."""
        self.end(order, reason)
        self.settle(order.position.book)

    def end(self, order: Order, reason: i64) -> None:
        """Cancel what is left of an order, and its other leg or its exits with it."""
        other_leg = None if order.conditions is None else self.part_legs(order)
        quantity = order.quantity
        self._retire(order)
        self.reporter.cancelled(order, quantity, reason)
        if other_leg is not None:
            is_its_own = reason in (OK, Reason.SELF_TRADE_PREVENTED)
            self.end(other_leg, Reason.CANCELLED_BY_OTHER_LEG if is_its_own else reason)
        elif order.conditions is not None and order.conditions.has_exit:
            for first in order.exits()[:1]:
                self.end(first, Reason.ENTRY_NOT_FILLED)

    def wake(self, order: Order, conditions: Conditions) -> None:
        """Count a dormant exit as any other open order."""
        self._before_change(order, order.level)
        conditions.is_dormant = False
        _add_exposure(order, order.quantity)

    def part_legs(self, order: Order) -> Order | None:
        """Make two ordinary orders of a one-cancels-other pair. Returns the other, if any."""
        other_leg = order.other_leg()
        if other_leg is not None:
            for leg in (order, other_leg):
                self._before_change(leg, leg.level)
                conditions = leg.conditions
                assert conditions is not None
                uncounted = leg.quantity if conditions.is_stop_leg() else i64(0)
                conditions.has_other_leg = False
                conditions.other_leg_id = 0
                if conditions.is_dormant:
                    continue
                leg.position.add_open(leg.side, uncounted)
                if leg.position.exposure is not None:
                    leg.position.exposure.count(leg, uncounted)
        return other_leg

    def settle(self, book: Book) -> None:
        if len(self.watchers) > 0 and not book.is_busy:
            for watcher in self.watchers:
                watcher.settled(book)

    def _make_final(self, trade: Trade | None) -> None:
        """It grows too old to bust, and the trailing stops must not forget it."""
        if trade is not None and not trade.busted:
            book = self._trailed_books.get(trade.listing_id)
            if book is not None:
                book.stops.trails(BUY).make_final(trade)
                book.stops.trails(SELL).make_final(trade)

    def _fill(self, order: Order, trade: Trade, party: Party) -> None:
        self.ledger.fill(order.position, order.side, trade, party)
        other_leg = None if order.conditions is None else self.part_legs(order)
        order.filled += trade.quantity
        left = order.quantity - trade.quantity
        if left == 0:
            self._retire(order)
            if order.conditions is not None:
                for each in order.exits():
                    self.lift(each)
                    self.join(each, order.position.book.stops.triggered, 0)
        elif left > order.reserve():
            self.set_open(order, left)
        else:
            # An iceberg's next peak, at the back of the queue.
            self.lift(order)
            self.set_open(order, left)
            self.rest(order, 0)
        self.reporter.filled(order, trade, party)
        if other_leg is not None:
            self.end(other_leg, Reason.CANCELLED_BY_OTHER_LEG)

    def _retire(self, order: Order) -> None:
        self.lift(order)
        quantity, order.quantity = order.quantity, 0
        _add_exposure(order, -quantity)
        order.position.trader.orders.remove(order)
        self.open_orders -= 1
        if order.conditions is not None:
            self._unindex(order, order.conditions)

    def _index(self, order: Order, conditions: Conditions) -> None:
        book = order.position.book
        if conditions.takes_profit or conditions.is_dormant:
            order.position.trader.may_have_brackets = True
        if conditions.expires_ns != 0:
            self.expiries.add(order)
        if conditions.trails():
            book.stops.trails(order.side).add(order, conditions, self.trades.last_id)
            self._trailed_books[book.listing_id] = book
            self._trailing_stops += 1
        if i64(order.time_in_force) == DAY:
            book.day_orders += 1
        elif i64(order.time_in_force) == AT_AUCTION:
            book.auction_orders[order.exchange_id] = order

    def _unindex(self, order: Order, conditions: Conditions) -> None:
        book = order.position.book
        if conditions.expires_ns != 0:
            self.expiries.remove(order)
        if conditions.trails():
            self.end_trail(order)
        if i64(order.time_in_force) == DAY:
            book.day_orders -= 1
        elif i64(order.time_in_force) == AT_AUCTION:
            del book.auction_orders[order.exchange_id]

    def _before_change(self, order: Order, level: Level | None) -> None:
        # Compiled, even a loop over nothing costs several times this test.
        if len(self.order_watchers) > 0:
            for watcher in self.order_watchers:
                watcher.changing(order, level)

    def _publish(self, order: Order, level: Level, shown: i64) -> None:
        if len(self.watchers) > 0 and level.place == SHOWN:
            for watcher in self.watchers:
                watcher.order_changed(
                    order.position.book, order.side, level, order.exchange_id, shown
                )


def _add_exposure(order: Order, quantity: i64) -> None:
    """Only one leg of a pair can trade, so the stop leg is not counted."""
    if order.conditions is not None:
        if order.conditions.is_dormant:
            return
        if order.conditions.is_stop_leg():
            quantity = 0
    order.position.add_open(order.side, quantity)
    if order.position.exposure is not None:
        order.position.exposure.changed(order, quantity)


def _add_reserve(order: Order, level: Level, quantity: i64) -> None:
    conditions = order.conditions
    assert conditions is not None
    conditions.reserve += quantity
    level.reserve += quantity
    level.quantity -= quantity


def _count(book: Book, place: i64, change: i64) -> None:
    if place == SHOWN:
        book.shown_orders += change
    elif place == HIDDEN:
        book.hidden_orders += change
    elif place in (STOPPED, TRAILING):
        book.stops.count += change


def _party(order: Order) -> Party:
    return Party(order.position.trader.trader_id, order.order_id, order.exchange_id)

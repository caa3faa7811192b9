"""Price-time matching. Everything here has been validated already, and cannot be refused."""

from typing import final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    ALLOW,
    CANCEL_INCOMING,
    FILL_OR_KILL,
    GOOD_TILL_CANCELLED,
    LIMIT,
    MARKET,
    NEW,
    OK,
    POST_ONLY,
    REMAINDER_MAY_NOT_REST,
    REPLACED,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.clock import Clock
from tradehall_server.core.effort import Effort
from tradehall_server.core.order import Order
from tradehall_server.core.reach import Reach, worst_price
from tradehall_server.core.reporter import Reporter
from tradehall_server.core.trades import Party, RecentTrades, Trade
from tradehall_server.core.watcher import Watcher


@final
class Matcher:
    def __init__(self, clock: Clock, reporter: Reporter, effort: Effort) -> None:
        self._clock = clock
        self._reporter = reporter
        self._terms = OrderTerms()
        self.reach = Reach(effort)
        self.rules_version: i64 = 1
        self.open_orders: i64 = 0
        # In risk-only mode orders stay open outside any book, and nothing is reported.
        self.risk_only = False
        self.trades = RecentTrades(1, 0)
        self.watchers: list[Watcher] = []

    def enter(self, order: Order) -> None:
        self.admit(order)
        if self.risk_only:
            if self.rules_version < 2:
                order.order_type = LIMIT
            return
        time_in_force = i64(order.time_in_force)
        if time_in_force == FILL_OR_KILL and not self._can_fill(order):
            self.cancel(order, Reason.COULD_NOT_FILL_WHOLE)
            return
        asked = order.quantity
        self._match(order)
        is_market = i64(order.order_type) == MARKET
        may_rest = time_in_force in (GOOD_TILL_CANCELLED, POST_ONLY)
        if order.quantity > 0 and (is_market or not may_rest):
            self._cancel(order, REMAINDER_MAY_NOT_REST)
        elif order.quantity > 0:
            self.rest(order)
            if order.quantity == asked:
                self._reporter.status(order, NEW, OK)
        self._settle(order)

    def resize(self, order: Order, quantity: i64) -> None:
        """Change the open quantity, keeping the order's place."""
        self._set_open(order, quantity)
        self._reporter.status(order, REPLACED, OK)
        self._settle(order)

    def requeue(self, order: Order, quantity: i64, price: i64) -> None:
        self._lift(order)
        self._set_open(order, quantity)
        if price != order.price:
            order.price = price
            order.order_type = LIMIT
        if self.risk_only:
            return
        self._reporter.status(order, REPLACED, OK)
        self._match(order)
        if order.quantity > 0:
            self.rest(order)
        self._settle(order)

    def cancel(self, order: Order, reason: i64) -> None:
        self._cancel(order, reason)
        self._settle(order)

    def admit(self, order: Order) -> None:
        """Count an order as open."""
        order.position.trader.orders.add(order)
        order.position.add_open(order.side, order.quantity)
        self.open_orders += 1

    def rest(self, order: Order) -> None:
        """Put an order at the back of the queue at its price."""
        book = order.position.book
        level = book.ladder(order.side).level_at(order.price)
        level.append(order)
        for watcher in self.watchers:
            watcher.order_changed(book, order.side, level, order.exchange_id, order.quantity)

    def _match(self, incoming: Order) -> None:
        limit_price = worst_price(incoming.side, i64(incoming.order_type), incoming.price)
        ladder = incoming.position.book.opposite(incoming.side)
        self_trade = i64(incoming.self_trade)
        while incoming.quantity > 0:
            level = ladder.best_within(limit_price)
            if level is None:
                return
            resting = level.first
            assert resting is not None
            if self_trade == ALLOW or resting.position is not incoming.position:
                self._trade(incoming, resting)
            else:
                loser = incoming if self_trade == CANCEL_INCOMING else resting
                self._cancel(loser, Reason.SELF_TRADE_PREVENTED)

    def _can_fill(self, incoming: Order) -> bool:
        incoming.copy_terms_to(self._terms)
        return self.reach.fills_whole(incoming.position, self._terms)

    def _trade(self, incoming: Order, resting: Order) -> None:
        book = incoming.position.book
        trade = Trade(
            self.trades.last_id + 1,
            book.listing_id,
            self._clock.now_ns,
            resting.price,
            min(incoming.quantity, resting.quantity),
            incoming.side,
            _party(incoming),
            _party(resting),
        )
        trade.previous_price = book.last_price
        self.trades.add(trade)
        book.last_price = trade.price
        book.trade_count += 1
        book.volume += trade.quantity
        for watcher in self.watchers:
            watcher.traded(book, trade)
        self._fill(incoming, trade)
        self._fill(resting, trade)

    def _fill(self, order: Order, trade: Trade) -> None:
        order.position.add_net(order.side, trade.quantity)
        if trade.quantity == order.quantity:
            self._retire(order)
        else:
            self._set_open(order, order.quantity - trade.quantity)
        self._reporter.filled(order, trade)

    def _cancel(self, order: Order, reason: i64) -> None:
        quantity = order.quantity
        self._retire(order)
        self._reporter.cancelled(order, quantity, reason)

    def _retire(self, order: Order) -> None:
        self._lift(order)
        self._set_open(order, 0)
        order.position.trader.orders.remove(order)
        self.open_orders -= 1

    def _set_open(self, order: Order, quantity: i64) -> None:
        change = quantity - order.quantity
        order.quantity = quantity
        order.position.add_open(order.side, change)
        level = order.level
        if level is not None:
            level.quantity += change
            book = order.position.book
            for watcher in self.watchers:
                watcher.order_changed(book, order.side, level, order.exchange_id, quantity)

    def _lift(self, order: Order) -> None:
        """Take an order out of its book, if it rests there."""
        level = order.level
        if level is None:
            return
        book = order.position.book
        level.remove(order)
        if level.count == 0:
            book.ladder(order.side).close(level)
        for watcher in self.watchers:
            watcher.order_changed(book, order.side, level, order.exchange_id, 0)

    def _settle(self, order: Order) -> None:
        for watcher in self.watchers:
            watcher.settled(order.position.book)


def _party(order: Order) -> Party:
    return Party(order.position.trader.trader_id, order.order_id, order.exchange_id)

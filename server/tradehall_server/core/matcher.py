"""Price-time matching. Everything here has been validated already, and cannot be refused."""

from typing import final

from mypy_extensions import i64, u64

from tradehall_protocol import Reason
from tradehall_server.core.codes import (
    ALLOW,
    BUY,
    CANCEL_INCOMING,
    CANCELLED,
    FILL,
    FILL_OR_KILL,
    GOOD_TILL_CANCELLED,
    MAX_PRICE,
    NEW,
    OK,
    PARTIAL_FILL,
    POST_ONLY,
    REMAINDER_MAY_NOT_REST,
    REPLACED,
)
from tradehall_server.core.effort import Effort
from tradehall_server.core.events import Watcher
from tradehall_server.core.order import Order
from tradehall_server.core.trades import Party, RecentTrades, Trade


@final
class Matcher:
    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self.now_ns: i64 = 0
        self.open_orders: i64 = 0
        # In risk-only mode orders stay open outside any book, and nothing is reported.
        self.risk_only = False
        self.trades = RecentTrades(1, 0)
        self.watchers: list[Watcher] = []

    def enter(self, order: Order, is_market: bool) -> None:
        self.admit(order)
        if self.risk_only:
            return
        limit_price = order.price
        if is_market:
            limit_price = MAX_PRICE if order.side == BUY else 0
        time_in_force = i64(order.time_in_force)
        if time_in_force == FILL_OR_KILL and not self._can_fill(order, limit_price):
            self.cancel(order, Reason.COULD_NOT_FILL_WHOLE)
            return
        asked = order.quantity
        self._match(order, limit_price)
        may_rest = time_in_force in (GOOD_TILL_CANCELLED, POST_ONLY)
        if order.quantity > 0 and (is_market or not may_rest):
            self._cancel(order, REMAINDER_MAY_NOT_REST)
        elif order.quantity > 0:
            self.rest(order)
            if order.quantity == asked:
                self.report(order, NEW, OK)
        self._settle(order)

    def resize(self, order: Order, quantity: i64) -> None:
        """Change the open quantity, keeping the order's place."""
        self._set_open(order, quantity)
        self.report(order, REPLACED, OK)
        self._settle(order)

    def requeue(self, order: Order, quantity: i64, price: i64) -> None:
        self._lift(order)
        self._set_open(order, quantity)
        order.price = price
        if self.risk_only:
            return
        self.report(order, REPLACED, OK)
        self._match(order, price)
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

    def report(self, order: Order, status: i64, reason: i64) -> None:
        """Tell an order's owner how it stands."""
        self._tell(order, 0, order.price, order.quantity, status, reason)

    def _match(self, incoming: Order, limit_price: i64) -> None:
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

    def _can_fill(self, incoming: Order, limit_price: i64) -> bool:
        """Walk the path that `_match` would take, self-trade prevention included."""
        ladder = incoming.position.book.opposite(incoming.side)
        self_trade = i64(incoming.self_trade)
        wanted = incoming.quantity
        for level in ladder.levels():
            if level.rank < ladder.rank(limit_price):
                break
            self._effort.steps += 1
            if self_trade == ALLOW:
                wanted -= level.quantity
            else:
                resting = level.first
                while resting is not None and wanted > 0:
                    self._effort.steps += 1
                    if resting.position is not incoming.position:
                        wanted -= resting.quantity
                    elif self_trade == CANCEL_INCOMING:
                        return False
                    resting = resting.behind
            if wanted <= 0:
                return True
        return False

    def _trade(self, incoming: Order, resting: Order) -> None:
        book = incoming.position.book
        trade = Trade(
            self.trades.last_id + 1,
            book.listing_id,
            self.now_ns,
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
        status = FILL if order.quantity == 0 else PARTIAL_FILL
        self._tell(order, u64(trade.trade_id), trade.price, trade.quantity, status, OK)

    def _cancel(self, order: Order, reason: i64) -> None:
        quantity = order.quantity
        self._retire(order)
        self._tell(order, 0, order.price, quantity, CANCELLED, reason)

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

    def _tell(
        self, order: Order, trade_id: u64, price: i64, quantity: i64, status: i64, reason: i64
    ) -> None:
        if self.risk_only:
            return
        order.position.trader.reports.report(
            order.position.book.listing_id,
            order.order_id,
            order.exchange_id,
            trade_id,
            price,
            quantity,
            order.quantity,
            order.side,
            status,
            reason,
        )


def _party(order: Order) -> Party:
    return Party(order.position.trader.trader_id, order.order_id, order.exchange_id)

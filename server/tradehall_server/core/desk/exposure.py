# mypyc: compile
"""What one position adds to its owners' figures. Each change of an order updates it in O(1)."""

from collections import OrderedDict
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, MARKET, SELL
from tradehall_protocol.wire.terms import Conditions
from tradehall_server.core.book.order import Order
from tradehall_server.core.desk.agenda import Agenda
from tradehall_server.core.desk.contribution import Contribution
from tradehall_server.core.desk.owner import Holding
from tradehall_server.core.money.amounts import value_of
from tradehall_server.core.traders.trader import Position, Trader


@final
class OpenSide:
    """A position's open orders on one side."""

    def __init__(self, side: i64) -> None:
        self.side: Final = side
        self.product: int = 0  # of quantity and price, summed
        self.reducing: i64 = 0  # the quantity that is reduce-only
        self.reducing_orders: Final[OrderedDict[int, Order]] = OrderedDict()  # oldest first


@final
class Exposure:
    """A position has one if its trader is under the desk, or has sent it a reduce-only order."""

    def __init__(self, position: Position, agenda: Agenda) -> None:
        self.position: Final = position
        self._agenda: Final = agenda
        self._ledger: Final = agenda.ledger
        self.buys = OpenSide(BUY)
        self.sells = OpenSide(SELL)
        self.contribution: Final = Contribution(position.book, agenda)
        self.opening_profit: int = 0
        self.awaits_review = False
        # Its holdings learn of it only with its first order, since a refusal must leave no trace.
        self._is_counted = False
        self._is_overcommitted = False
        # What it has added to them, besides its orders.
        self._net: i64 = 0
        self._costed_net: int = 0
        self._cost: int = 0
        self._booked: int = 0

    @property
    def holdings(self) -> list[Holding]:
        return self.contribution.holdings

    def side(self, side: i64) -> OpenSide:
        return self.buys if side == BUY else self.sells

    def changed(self, order: Order, change: i64) -> None:
        """The position's open quantity has changed by this much, perhaps after a fill."""
        self.count(order, change)
        if self.position.net != self._net:
            self.restate()
        elif self._update_side(order.side) and change > 0:
            self.ask_for_review()

    def count(self, order: Order, change: i64) -> None:
        """As `changed`, but its holdings are told with the next change of that side."""
        orders, conditions = self.side(order.side), order.conditions
        if conditions is None:
            orders.product += value_of(change, order.price)
            return
        _recount(orders, order, conditions)
        if conditions.reduce_only:
            orders.reducing += change
            if order.quantity > 0:
                orders.reducing_orders[order.exchange_id] = order
            else:
                del orders.reducing_orders[order.exchange_id]

    def repriced(self, order: Order, price_before: i64) -> None:
        orders, conditions = self.side(order.side), order.conditions
        if conditions is None:
            orders.product -= value_of(order.quantity, price_before)
            orders.product += value_of(order.quantity, order.price)
        else:
            _recount(orders, order, conditions)
        if self._update_side(order.side):
            self.ask_for_review()

    def restate(self) -> None:
        """After a change of the position."""
        if self._update(True) | self._should_warn():
            self.ask_for_review()

    def join(self) -> None:
        """As `restate`, but nothing is judged, since other positions may have yet to join."""
        self._update(False)

    def withdraw(self) -> None:
        """Take its part out of its holdings, which are the caller's to drop if they are empty."""
        self.contribution.withdraw()
        self._add_position(0, 0, 0, False)
        if self._is_counted:
            self._is_counted = False
            for holding in self.holdings:
                holding.positions -= 1

    def excess(self, orders: OpenSide) -> i64:
        """By how much these reduce-only orders could take the position past zero."""
        return orders.reducing - self.position.closable(orders.side)

    def ask_for_review(self) -> None:
        if not self.awaits_review:
            book = self.position.book
            self.awaits_review = book.needs_review = True
            self._agenda.reviews.setdefault(book, []).append(self)

    def _update_side(self, side: i64) -> bool:
        """Returns whether a warning is due."""
        self._prepare()
        return not self._follow(side) and self._should_warn()

    def _update(self, watches: bool) -> bool:
        """Returns whether a loss needs judging."""
        self._prepare()
        self._follow(BUY)
        self._follow(SELL)
        position, ledger = self.position, self._ledger
        book, cost = position.book, position.cost
        booked = ledger.money(book, cost - position.paid) - self.opening_profit
        booked -= ledger.money_of_amount(book, position.fees)
        return self._add_position(position.net, cost, booked, watches)

    def _prepare(self) -> None:
        if not self._is_counted:
            self._join_holdings()
        if self.buys.reducing != 0 or self.sells.reducing != 0 or self._is_overcommitted:
            self._watch_reducing()

    def _follow(self, side: i64) -> bool:
        position, own = self.position, self.contribution
        if side == BUY:
            return own.set(own.buys, position.open_buy, self.buys.product + position.cost)
        return own.set(own.sells, position.open_sell, self.sells.product - position.cost)

    def _add_position(self, net: i64, cost: int, booked: int, watches: bool) -> bool:
        price, needs_judging = self.position.book.reference_price(), False
        costed_net = int(net) if cost != 0 else 0
        more_net, more_costed_net = int(net - self._net), costed_net - self._costed_net
        more_cost, more_booked = cost - self._cost, booked - self._booked
        self._net, self._costed_net, self._cost, self._booked = net, costed_net, cost, booked
        for holding in self.holdings:
            holding.net += more_net
            holding.note_rise(BUY, self._agenda.sell_side_adds_net)
            holding.note_rise(SELL, self._agenda.sell_side_adds_net)
            holding.costed_net += more_costed_net
            holding.cost += more_cost
            holding.booked += more_booked
            if holding.is_marked:
                holding.mark_at(price, self._ledger)
                needs_judging |= watches and holding.totals.loss_needs_judging()
        return needs_judging

    def _should_warn(self) -> bool:
        warns = False
        for holding in self.holdings:
            warns |= not holding.is_calm and holding.should_warn(self._agenda.sell_side_adds_net)
            warns |= not holding.totals.is_calm and holding.totals.should_warn()
        return warns

    def _join_holdings(self) -> None:
        self._is_counted = True
        for holding in self.holdings:
            holding.positions += 1
            holding.owner.holdings[holding.book] = holding
            self._agenda.set_marked(holding, holding.owner.limits.max_loss != 0)

    def _watch_reducing(self) -> None:
        position, is_overcommitted = self.position, False
        for orders in (self.buys, self.sells):
            if orders.reducing > 0 and not position.is_closing(orders.side, 0):
                is_overcommitted = True
                if self.excess(orders) > 0:
                    self.ask_for_review()
        position.book.overcommitted += i64(is_overcommitted) - i64(self._is_overcommitted)
        self._is_overcommitted = is_overcommitted


def recount(trader: Trader) -> None:
    """Its open orders, from nothing. They get the terms that the desk would have given them."""
    for position in trader.positions.values():
        if position.exposure is not None:
            position.exposure.buys, position.exposure.sells = OpenSide(BUY), OpenSide(SELL)
    orders = [each for each in trader.orders.values() if not each.is_dormant()]
    for order in orders:
        position, is_market = order.position, i64(order.order_type) == MARKET
        reduces = order.side != BUY and not position.may_short
        if reduces or is_market or order.conditions is not None:
            conditions = order.conditions = order.current_conditions() or Conditions()
            conditions.reduce_only |= reduces
            conditions.counted = 0
            if is_market and conditions.valued_at == 0 and len(trader.owners) > 0:
                likely = conditions.stop_price or position.book.reference_price()
                conditions.valued_at = likely or position.book.max_price
    for order in orders:
        exposure, terms = order.position.exposure, order.conditions
        if exposure is not None:
            is_stop_leg = terms is not None and terms.is_stop_leg()
            exposure.count(order, i64(0) if is_stop_leg else order.quantity)


def price_counted(order: Order) -> i64:
    conditions = order.conditions
    if conditions is None or i64(order.order_type) != MARKET:
        return order.price
    return conditions.valued_at


def _recount(orders: OpenSide, order: Order, conditions: Conditions) -> None:
    """Only one leg of a pair can trade, so together they count as the dearer does."""
    other_leg = order.other_leg()
    price = price_counted(order)
    if other_leg is not None and conditions.is_stop_leg():
        price = max(0, price - price_counted(other_leg))
    counted = value_of(order.quantity, price)
    orders.product += counted - conditions.counted
    conditions.counted = counted
    if other_leg is not None and not conditions.is_stop_leg():
        stop = other_leg.conditions
        if stop is not None and stop.is_stop_leg() and not stop.is_dormant:
            _recount(orders, other_leg, stop)

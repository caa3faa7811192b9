# mypyc: compile
"""An order, and the queue of orders at one price.

Both are hidden from the garbage collector ("acyclic"), so that a large book never lengthens a
collection. Their links do form cycles: removing an order breaks them, and `Exchange.close`
removes whatever is left.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr, u8

from tradehall_protocol.wire.codes import LIMIT, MARKET
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.records.record import OrderRecord

if TYPE_CHECKING:
    # Each knows what holds it, since a lookup would cost every request.
    from tradehall_server.core.book.level_page import LevelPage
    from tradehall_server.core.traders.trader import Position


# Where in its book an order can wait. Snapshots store these numbers.
SHOWN: Final = 0  # the only place that the market sees
HIDDEN: Final = 1  # hidden orders, and in a call, market orders
STOPPED: Final = 2  # stops that have not been triggered
TRIGGERED: Final = 3  # stops that have, and exits whose entry has filled, until their turn
PARKED: Final = 4  # at-auction orders, until the next call
TRAILING: Final = 5  # trailing stops, which a snapshot stores as STOPPED
DORMANT: Final = 6  # a bracket's exits, until its entry has filled


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    def __init__(self, position: "Position", exchange_id: i64, terms: OrderTerms) -> None:
        self.position: Final = position
        self.exchange_id = exchange_id
        self.order_id = terms.order_id
        self.side = terms.side
        self.price = terms.price
        self.quantity = terms.quantity  # still open
        self.order_type = u8(terms.order_type)
        self.time_in_force = u8(terms.time_in_force)
        self.self_trade = u8(terms.self_trade)
        self.conditions = terms.conditions
        self.filled: i64 = 0
        self.record: OrderRecord | None = None  # if its trader's orders are remembered
        # Its place in the book. Along a queue the stamps rise.
        self.stamp: i64 = 0
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None
        # Its place among its trader's open orders.
        self.next_in_bucket: Order | None = None
        self.older: Order | None = None
        self.newer: Order | None = None

    def copy_terms_to(self, terms: OrderTerms) -> None:
        """What it asks for as it now stands."""
        terms.listing_id = self.position.book.listing_id
        terms.order_id = self.order_id
        terms.side = self.side
        terms.price = self.price
        terms.quantity = self.quantity
        terms.order_type = i64(self.order_type)
        terms.time_in_force = i64(self.time_in_force)
        terms.self_trade = i64(self.self_trade)
        terms.conditions = self.current_conditions()

    def current_conditions(self) -> Conditions | None:
        """With a trailing stop's price as it now stands."""
        level = self.level
        if level is not None and level.place == TRAILING:
            self.position.book.stops.trails(self.side).update_terms(self)
        return self.conditions

    def changed_terms(self, terms: OrderTerms, quantity: i64, price: i64) -> OrderTerms:
        """Fill in what it would ask for. A new price makes a limit order of a market order."""
        self.copy_terms_to(terms)
        terms.quantity = quantity
        if price != self.price:
            terms.price = price
            terms.order_type = LIMIT
        return terms

    def worst_price(self) -> i64:
        is_market = i64(self.order_type) == MARKET
        return self.position.worst_market_price(self.side) if is_market else self.price

    def reserve(self) -> i64:
        """What a resting iceberg holds behind its peak."""
        conditions = self.conditions
        return i64(0) if conditions is None else conditions.reserve

    def other_leg(self) -> "Order | None":
        conditions = self.conditions
        if conditions is None or not conditions.has_other_leg:
            return None
        return self.position.trader.orders.get(conditions.other_leg_id)

    def is_dormant(self) -> bool:
        conditions = self.conditions
        return conditions is not None and conditions.is_dormant

    def with_other_leg(self) -> "list[Order]":
        other_leg = self.other_leg()
        return [self] if other_leg is None else [self, other_leg]

    def exits(self) -> "list[Order]":
        """Those that wait for it to fill. If they were cancelled, their ids may be in use again."""
        conditions = self.conditions
        if conditions is None or not conditions.has_exit:
            return []
        first = self.position.trader.orders.get(conditions.linked_id)
        if first is None or first.level is None or first.level.place != DORMANT:
            return []
        assert first.conditions is not None
        return first.with_other_leg() if first.conditions.linked_id == self.order_id else []


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level:
    """A doubly linked list through the orders themselves, so that any one leaves in O(1)."""

    def __init__(self, price: i64, rank: i64, place: i64) -> None:
        self.price = price
        self.rank = rank
        self.place = place
        self.quantity: i64 = 0  # without the icebergs' reserves
        self.reserve: i64 = 0
        self.count: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None
        # Its place among the levels that are far from the best.
        self.page: LevelPage | None = None
        self.next_in_bucket: Level | None = None

    def append(self, order: Order) -> None:
        last = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
            order.ahead = last
        self.last = order
        order.level = self
        self.quantity += order.quantity
        self.count += 1

    def remove(self, order: Order) -> None:
        ahead = order.ahead
        behind = order.behind
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead
        order.ahead = None
        order.behind = None
        order.level = None
        self.quantity -= order.quantity
        self.count -= 1

    def in_time_order(self) -> Iterator[Order]:
        """The queue must not change meanwhile."""
        order = self.first
        while order is not None:
            yield order
            order = order.behind

    def orders(self) -> list[Order]:
        return list(self.in_time_order())


def exchange_id_of(order: Order) -> int:
    """Sorts orders by their time of entry."""
    return order.exchange_id

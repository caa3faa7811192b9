"""An order, and the queue of orders at one price.

Both are hidden from the garbage collector ("acyclic"), so that a large book never lengthens a
collection. Their links do form cycles: removing an order breaks them, and `Exchange.close`
removes whatever is left.
"""

from typing import TYPE_CHECKING, final

from mypy_extensions import i64, mypyc_attr, u8

from tradehall_protocol.wire.terms import OrderTerms

if TYPE_CHECKING:
    # A book holds its orders, and an order knows its book: a lookup would cost every request.
    from tradehall_server.core.trader import Position


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    def __init__(self, position: "Position", exchange_id: i64, terms: OrderTerms) -> None:
        self.position = position
        self.exchange_id = exchange_id
        self.order_id = terms.order_id
        self.side = terms.side
        self.price = terms.price
        self.quantity = terms.quantity  # still open
        self.order_type = u8(terms.order_type)
        self.time_in_force = u8(terms.time_in_force)
        self.self_trade = u8(terms.self_trade)
        # Its place in the book.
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


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Level:
    """A doubly linked list through the orders themselves, so that any one leaves in O(1)."""

    def __init__(self, price: i64, rank: i64) -> None:
        self.price = price
        self.rank = rank
        self.quantity: i64 = 0
        self.count: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None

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

    def orders(self) -> list[Order]:
        orders: list[Order] = []
        order = self.first
        while order is not None:
            orders.append(order)
            order = order.behind
        return orders

"""An order, and the queue of orders at one price.

Both are hidden from the garbage collector ("acyclic"), so that a large book never lengthens a
collection. Their links do form cycles: removing an order breaks them, and `Exchange.close`
removes whatever is left.
"""

from typing import TYPE_CHECKING, final

from mypy_extensions import i64, mypyc_attr, u8, u64

if TYPE_CHECKING:
    from tradehall_server.core.trader import Position


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    def __init__(
        self,
        position: "Position",
        order_id: u64,
        exchange_id: i64,
        side: i64,
        price: i64,
        quantity: i64,
        time_in_force: u8,
        self_trade: u8,
    ) -> None:
        self.position = position
        self.order_id = order_id
        self.exchange_id = exchange_id
        self.side = side
        self.price = price
        self.quantity = quantity  # still open
        self.time_in_force = time_in_force
        self.self_trade = self_trade
        # Its place in the book.
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None
        # Its place among its trader's open orders.
        self.next_in_bucket: Order | None = None
        self.older: Order | None = None
        self.newer: Order | None = None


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

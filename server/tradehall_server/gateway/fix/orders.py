"""What FIX knows of an order and the core does not: its ClOrdIDs and its fills so far."""

from collections import OrderedDict
from dataclasses import dataclass

from tradehall_protocol import PRICE_SCALE, Side, format_price
from tradehall_server.gateway.fix.backlog import discard
from tradehall_server.gateway.fix.store import Saved, Store

MAX_CHAIN = 16
# Buy, sell, sell short, and sell short exempt.
SIDES = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL, "6": Side.SELL}
SIDE_CODES: dict[int, str] = {Side.BUY: "1", Side.SELL: "2"}
POST_ONLY, TRAILING_STOP = "6", "a"  # ExecInst
_EXTRA_DECIMALS = 4  # of an average price, beyond those of a price


@dataclass
class Order:
    """Its fields are part of a stored format. The codes are FIX's, and prices the wire's."""

    order_id: int
    chain: list[str]  # its newest ClOrdIDs, the current one last
    symbol: str
    side: str
    listing_id: int = 0
    exchange_id: int = 0  # 0 unless it was accepted
    account: str | None = None
    order_type: str | None = None
    time_in_force: str | None = None
    post_only: bool = False
    price: int | None = None
    quantity: int | None = None  # fills included
    leaves: int = 0
    filled: int = 0
    turnover: int = 0
    stop_price: int | None = None
    is_waiting: bool = False  # a stop, until it is triggered
    has_expired: bool = False
    # By tag: those of its terms that few orders have and that no replace can change.
    conditions: dict[str, str] | None = None
    # Whole fields, which its reports echo.
    address: str = ""
    parties: str = ""
    security_id: str = ""

    @property
    def cl_ord_id(self) -> str | None:
        return self.chain[-1] if self.chain else None

    @property
    def status(self) -> str:
        """Its OrdStatus: rejected, new, partly filled, filled, cancelled or expired."""
        if not self.exchange_id:
            return "8"
        if self.leaves:
            return "1" if self.filled else "0"
        if self.has_expired:
            return "C"
        return "2" if self.filled == self.quantity else "4"

    @property
    def average_price(self) -> str:
        if not self.filled:
            return "0"
        finer = 10**_EXTRA_DECIMALS
        price, extra = divmod((2 * finer * self.turnover + self.filled) // (2 * self.filled), finer)
        if not extra:
            return format_price(price)
        whole, fraction = divmod(price, PRICE_SCALE)
        return f"{whole}.{fraction:04}{extra:0{_EXTRA_DECIMALS}}".rstrip("0")


class Orders:
    """One client's open orders, and the latest of those that are done."""

    def __init__(self, store: Store, saved: Saved, window: int) -> None:
        self.by_id: dict[int, Order] = {}
        self.by_cl_ord_id: dict[str, Order] = {}
        self._store = store
        self._window = window
        self._done: OrderedDict[int, Order] = OrderedDict()
        orders = [Order(**row) for _, row in sorted(saved.get("order", {}).items())]
        # Open orders last, since one may have taken over the ClOrdID of a newer order.
        for order in sorted(orders, key=lambda order: order.leaves > 0):
            self.add(order)
            if not order.leaves:
                self._done[order.order_id] = order

    def is_taken(self, cl_ord_id: str) -> bool:
        order = self.by_cl_ord_id.get(cl_ord_id)
        return order is not None and order.leaves > 0

    def add(self, order: Order) -> None:
        self.by_id[order.order_id] = order
        for cl_ord_id in order.chain:
            self.by_cl_ord_id[cl_ord_id] = order

    def rename(self, order: Order, cl_ord_id: str) -> None:
        if len(order.chain) == MAX_CHAIN:
            self._release(order, order.chain.pop(0))
        order.chain.append(cl_ord_id)
        self.by_cl_ord_id[cl_ord_id] = order

    def save(self, order: Order) -> None:
        self._store.put("order", order.order_id, vars(order))
        if not order.leaves:
            self._done[order.order_id] = order
            while len(self._done) > self._window:
                self._forget(self._done.popitem(last=False)[1])

    def forget_all(self) -> None:
        """Only for a session that is not stored."""
        for table in (self._done, self.by_cl_ord_id, self.by_id):
            discard(table)
        self.by_id, self.by_cl_ord_id, self._done = {}, {}, OrderedDict()

    def _forget(self, order: Order) -> None:
        del self.by_id[order.order_id]
        for cl_ord_id in order.chain:
            self._release(order, cl_ord_id)
        self._store.delete("order", order.order_id)

    def _release(self, order: Order, cl_ord_id: str) -> None:
        if self.by_cl_ord_id.get(cl_ord_id) is order:
            del self.by_cl_ord_id[cl_ord_id]

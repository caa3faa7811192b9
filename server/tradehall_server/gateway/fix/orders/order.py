# mypyc: compile
"""What FIX knows of an order and the core does not: its ClOrdIDs and its fills so far."""

from typing import Any, Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from tradehall_protocol import Scale
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.digits import decimal_text
from tradehall_protocol.wire.prices import PRICE_SCALE, to_text
from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import write_number, write_price, write_text
from tradehall_server.gateway.fix.requests.backlog import discard
from tradehall_server.gateway.fix.store.fifo import Fifo
from tradehall_server.gateway.fix.store.notes import DIGITS_TAG, Saved, Store
from tradehall_server.gateway.fix.store.packing import PageWriter
from tradehall_server.gateway.fix.store.pages import Row, bytes_in_window

MAX_CHAIN: Final = 16
# Buy, sell, sell short, and sell short exempt.
SIDES: Final[dict[str, int]] = {"1": BUY, "2": SELL, "5": SELL, "6": SELL}
SIDE_CODES: Final[dict[int, str]] = {BUY: "1", SELL: "2"}
IF_TOUCHED: Final = "J"  # the OrdType of a take-profit
# ExecInst
POST_ONLY: Final = "6"
TRAILING_STOP: Final = "a"
_FINER_DECIMALS: Final = 4  # which an average price has beyond those of a price
_FINER: Final = 10_000


@final
@mypyc_attr(acyclic=True)
class Order(Row):
    """Its fields are part of a stored format. The codes are FIX's, and prices the wire's."""

    def __init__(self, order_id: int, cl_ord_id: str | None, symbol: str, side: str) -> None:
        super().__init__()
        self.order_id = order_id
        self.cl_ord_id = cl_ord_id
        self.former_ids: tuple[str, ...] = ()  # its latest ClOrdIDs before that, the oldest first
        self.symbol = symbol
        self.side = side
        self.listing_id = 0
        self.scale: Scale | None = None  # None where that is the plain one, on no pair
        self.fee_asset = ""  # on a pair
        self.exchange_id = 0  # 0 unless it was accepted
        self.account: str | None = None
        self.order_type: str | None = None
        self.time_in_force: str | None = None
        self.post_only = False
        self.price: int | None = None
        self.quantity: int | None = None  # fills included
        self.leaves = 0
        self.filled = 0
        self.turnover = 0
        self.stop_price: int | None = None
        self.is_waiting = False  # a stop until it is triggered, or an exit until it is active
        self.has_expired = False
        # By tag: those of its terms that few orders have and that no replace can change.
        self.conditions: dict[int, str] | None = None
        # Whole fields, which its reports echo.
        self.address = ""
        self.parties = ""
        self.security_id = ""
        self.is_among_done = False
        self.counted_bytes = 0  # its `text_bytes` when it was last saved

    @property
    def chain(self) -> list[str]:
        """Its latest ClOrdIDs, the current one last."""
        return [] if self.cl_ord_id is None else [*self.former_ids, self.cl_ord_id]

    @property
    def status(self) -> str:
        """Its OrdStatus: rejected, new, partly filled, filled, cancelled or expired."""
        if not self.exchange_id:
            return "8"
        if self.leaves:
            return "1" if self.filled else "0"
        if self.has_expired:
            return "C"
        return "2" if self.quantity is not None and self.filled == self.quantity else "4"

    def text_bytes(self) -> int:
        """The memory of the parts that a client can make long."""
        size = _size_of(self.address) + _size_of(self.parties)
        for former_id in self.former_ids:
            size += _size_of(former_id)
        return size

    def take_digits(self, instrument: Instrument) -> None:
        """Of one that is a pair, or not plain."""
        self.scale = instrument.scale
        self.fee_asset = fee_asset(instrument, SIDES.get(self.side, BUY))

    def write_quantity(self, out: BytesWriter, tag: i64, quantity: int) -> None:
        if self.scale is None:
            write_number(out, tag, quantity)
        else:
            write_text(out, tag, self.scale.format_quantity(quantity))

    def write_price(self, out: BytesWriter, tag: i64, price: int) -> None:
        if self.scale is None:
            write_price(out, tag, price)
        else:
            write_text(out, tag, self.scale.format_price(price))

    def write_average_price(self, out: BytesWriter) -> None:
        if not self.filled:
            write_number(out, tags.AVG_PX, 0)
        elif self.turnover % self.filled == 0:
            self.write_price(out, tags.AVG_PX, self.turnover // self.filled)
        else:
            average = (2 * _FINER * self.turnover + self.filled) // (2 * self.filled)
            if self.scale is None:
                text = decimal_text(average, PRICE_SCALE * _FINER)
            else:
                decimals = self.scale.price_decimals + _FINER_DECIMALS
                text = to_text(average, decimals, self.scale.shown_decimals)
            write_text(out, tags.AVG_PX, text)

    def write(self, out: PageWriter) -> None:
        out.number(self.order_id)
        out.number(len(self.former_ids) + 1)
        for former_id in self.former_ids:
            out.text(former_id)
        out.text(self.cl_ord_id)
        out.text(self.symbol)
        out.text(self.side)
        out.text(self.address)
        out.text(self.parties)
        out.text(self.security_id)
        out.text(self.account)
        out.text(self.order_type)
        out.text(self.time_in_force)
        out.number(self.listing_id)
        out.number(self.exchange_id)
        out.number(self.leaves)
        out.number(self.filled)
        out.number(self.turnover)
        out.number(-1 if self.price is None else self.price)
        out.number(-1 if self.quantity is None else self.quantity)
        out.number(-1 if self.stop_price is None else self.stop_price)
        out.number(int(self.post_only))
        out.number(int(self.is_waiting))
        out.number(int(self.has_expired))
        scale = self.scale
        out.number((0 if self.conditions is None else len(self.conditions)) + (scale is not None))
        if scale is not None:
            out.number(DIGITS_TAG)
            out.text(
                f"{scale.price_decimals} {scale.quantity_decimals} {scale.amount_decimals} "
                f"{scale.shown_decimals} {self.fee_asset}"
            )
        if self.conditions is not None:
            for tag, value in self.conditions.items():
                out.number(tag)
                out.text(value)


def fee_asset(instrument: Instrument, side: int) -> str:
    """The asset received, or nothing where the instrument settles in cash."""
    return instrument.base if side == BUY else instrument.quote


def _size_of(text: str) -> int:
    return len(text) if text.isascii() else 4 * len(text)


def _restored(row: dict[str, Any]) -> Order:
    *former_ids, cl_ord_id = row["chain"]
    order = Order(row["order_id"], cl_ord_id, row["symbol"], row["side"])
    order.former_ids = tuple(former_ids)
    for name, value in row.items():
        if name != "chain":
            setattr(order, name, value)
    return order


@final
class Orders:
    """One client's open orders, and the latest of those that are done."""

    def __init__(self, store: Store, saved: Saved, window: i64) -> None:
        self.by_id: dict[int, Order] = {}
        self.by_cl_ord_id: dict[str, Order] = {}
        self._table: Final = store.open_table("order", saved)
        self._window: Final = window
        self._done: Fifo[Order] = Fifo()
        self.text_bytes = 0
        self.done_bytes = 0  # the finished orders' part of that
        orders = [_restored(row) for _, row in sorted(saved.get("order", {}).items())]
        # Open orders last, since one may have taken over the ClOrdID of a newer order.
        for order in sorted(orders, key=lambda order: order.leaves > 0):
            self._table.restore(order.order_id, order)
            for former_id in order.former_ids:
                self.by_cl_ord_id[former_id] = order
            self.add(order)
            self._count(order)
            self._note_if_done(order)
        self._most_done_bytes: Final = max(bytes_in_window(window), self.done_bytes)

    @property
    def done_count(self) -> int:
        return self._done.count

    def is_taken(self, cl_ord_id: str) -> bool:
        order = self.by_cl_ord_id.get(cl_ord_id)
        return order is not None and order.leaves > 0

    def add(self, order: Order) -> None:
        self.by_id[order.order_id] = order
        if order.cl_ord_id is not None:
            self.by_cl_ord_id[order.cl_ord_id] = order

    def rename(self, order: Order, cl_ord_id: str) -> None:
        chain = order.chain
        if len(chain) == MAX_CHAIN:
            self._release(order, chain.pop(0))
        order.former_ids = tuple(chain)
        order.cl_ord_id = cl_ord_id
        self.by_cl_ord_id[cl_ord_id] = order

    def save(self, order: Order) -> None:
        if (added_bytes := self._count(order)) > 0:
            self._table.save_longer(order, added_bytes, order.counted_bytes)
        else:
            self._table.save(order)
        if self._note_if_done(order):
            self.forget_beyond(self._window)

    def forget_beyond(self, count: i64) -> None:
        """Of the finished ones."""
        while self._done.count > count or self.done_bytes > self._most_done_bytes:
            self._forget(self._done.take_oldest())

    def forget_all(self) -> None:
        """Only for a session that is not stored."""
        self._done = Fifo()
        self.text_bytes = self.done_bytes = 0
        discard(self.by_cl_ord_id)
        discard(self.by_id)
        self.by_id, self.by_cl_ord_id = {}, {}

    def _count(self, order: Order) -> int:
        """Returns the bytes that it has gained."""
        added_bytes = 0 if order.is_among_done else order.text_bytes() - order.counted_bytes
        order.counted_bytes += added_bytes
        self.text_bytes += added_bytes
        return added_bytes

    def _note_if_done(self, order: Order) -> bool:
        if order.leaves or order.is_among_done:
            return False
        order.is_among_done = True
        self._done.append(order)
        self.done_bytes += order.counted_bytes
        return True

    def _forget(self, order: Order) -> None:
        del self.by_id[order.order_id]
        self.text_bytes -= order.counted_bytes
        self.done_bytes -= order.counted_bytes
        for former_id in order.former_ids:
            self._release(order, former_id)
        if order.cl_ord_id is not None:
            self._release(order, order.cl_ord_id)
        self._table.forget(order)

    def _release(self, order: Order, cl_ord_id: str) -> None:
        holder = self.by_cl_ord_id.pop(cl_ord_id, order)
        if holder is not order:  # a later order has taken the ClOrdID over
            self.by_cl_ord_id[cl_ord_id] = holder

# mypyc: compile
"""What FIX knows of an order and the core does not: its ClOrdIDs and its fills so far."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u64

from tradehall_protocol import Scale
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.digits import decimal_text
from tradehall_protocol.wire.prices import PRICE_SCALE, to_text
from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import write_number, write_price, write_text
from tradehall_server.gateway.fix.store.packing import PageReader, PageWriter
from tradehall_server.gateway.fix.store.pages import Row

NOT_DONE: Final = -1
# Buy, sell, sell short, and sell short exempt.
SIDES: Final[dict[str, int]] = {"1": BUY, "2": SELL, "5": SELL, "6": SELL}
SIDE_CODES: Final[dict[int, str]] = {BUY: "1", SELL: "2"}
IF_TOUCHED: Final = "J"  # the OrdType of a take-profit
# ExecInst
POST_ONLY: Final = "6"
TRAILING_STOP: Final = "a"
_FINER_DECIMALS: Final = 4  # which an average price has beyond those of a price
_FINER: Final = 10_000
# From version 3, among an order's stored conditions: the digits of an instrument with its own.
_DIGITS_TAG: Final = 0


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Order(Row):
    """Its fields are part of a stored format. The codes are FIX's, and prices the wire's."""

    def __init__(self, order_id: u64, cl_ord_id: str | None, symbol: str, side: str) -> None:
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
        self.done_at: i64 = NOT_DONE  # its position among the finished orders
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
        out.count(self.order_id)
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
        out.optional(self.price)
        out.optional(self.quantity)
        out.optional(self.stop_price)
        out.flag(self.post_only)
        out.flag(self.is_waiting)
        out.flag(self.has_expired)
        scale = self.scale
        out.number((0 if self.conditions is None else len(self.conditions)) + (scale is not None))
        if scale is not None:
            out.number(_DIGITS_TAG)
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


def read_order(row: PageReader) -> Order:
    order_id = row.number()
    chain = [row.text() for _ in range(row.number())]
    order = Order(order_id, chain.pop(), row.text(), row.text())
    order.former_ids = tuple(chain)
    order.address, order.parties, order.security_id = row.text(), row.text(), row.text()
    order.account = row.text() or None
    order.order_type, order.time_in_force = row.text() or None, row.text() or None
    order.listing_id, order.exchange_id = row.number(), row.number()
    order.leaves, order.filled, order.turnover = row.number(), row.number(), row.number()
    order.price, order.quantity, order.stop_price = row.optional(), row.optional(), row.optional()
    order.post_only, order.is_waiting, order.has_expired = row.flag(), row.flag(), row.flag()
    conditions: dict[int, str] = {}
    for _ in range(row.number()):
        tag = row.number()
        conditions[tag] = row.text()
    if digits := conditions.pop(_DIGITS_TAG, ""):
        prices, quantities, amounts, shown, order.fee_asset = digits.split(" ")
        order.scale = Scale(int(prices), int(quantities), int(amounts), int(shown))
    order.conditions = conditions or None
    return order

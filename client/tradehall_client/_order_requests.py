"""Each kind of request: how it checks its arguments, and how it writes its frame."""

from collections.abc import Mapping
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u64

from tradehall_client._arguments import (
    Unchecked,
    checked_code,
    checked_integer,
    checked_price,
    checked_u64,
)
from tradehall_client._orders import MARKET, Terms
from tradehall_client._requests import Request, begin_frame
from tradehall_protocol import MassCancel, SelfTrade, Side, TimeInForce, Trade, encode
from tradehall_protocol.wire import codes
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.requests import (
    DELETE_ORDER,
    ENTER_ORDER,
    MODIFY_ORDER_QUANTITY,
    REPLACE_ORDER,
    request_size,
    write_delete_order,
    write_enter_order,
    write_modify_order_quantity,
    write_replace_order,
)

_OF_A_LATER_ORDER: Final = (codes.NEW, codes.REPLACED, codes.FILL, codes.PARTIAL_FILL)


@final
@mypyc_attr(acyclic=True)
class NewOrderRequest(Request):
    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
    ) -> None:
        super().__init__(order_id)
        # True while the caller knows nothing of the order's id.
        self.may_renumber = True
        at_market = isinstance(price, str) and price == MARKET
        self.order_type: i64 = codes.MARKET if at_market else codes.LIMIT
        self.price: u64 = 0 if at_market else checked_price(price)
        self.side: i64 = checked_code(Side, side)
        self.quantity = self.open = checked_u64(quantity, "EnterOrder.quantity")
        self.time_in_force: i64 = codes.GOOD_TILL_CANCELLED
        self.self_trade: i64 = codes.ALLOW
        if terms:
            for name, value in terms.items():
                self._set_term(name, value)

    def _set_term(self, name: str, value: Unchecked) -> None:
        if name == "time_in_force":
            self.time_in_force = checked_code(TimeInForce, value)
        elif name == "self_trade":
            self.self_trade = checked_code(SelfTrade, value)
        elif name != "order_id":
            known = ", ".join(Terms.__annotations__)
            raise TypeError(f"unexpected keyword argument {name!r}; an order takes {known}")
        elif value is not None:
            self.call_id, self.may_renumber = checked_u64(value, "EnterOrder.order_id"), False

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, ENTER_ORDER, request_size(ENTER_ORDER))
        write_enter_order(
            out,
            False,
            self.listing_id,
            self.call_id,
            self.quantity,
            self.price,
            self.side,
            self.order_type,
            self.time_in_force,
            self.self_trade,
        )

    def describe(self) -> str:
        return f"order {self.call_id}"


@final
@mypyc_attr(acyclic=True)
class CancelRequest(Request):
    def __init__(self, order_id: Unchecked) -> None:
        super().__init__(checked_u64(order_id, "DeleteOrder.order_id"))

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, DELETE_ORDER, request_size(DELETE_ORDER))
        write_delete_order(out, False, self.call_id)


@final
@mypyc_attr(acyclic=True)
class ModifyRequest(Request):
    def __init__(self, order_id: Unchecked, quantity: Unchecked) -> None:
        super().__init__(checked_u64(order_id, "ModifyOrderQuantity.order_id"))
        self.quantity = self.open = checked_u64(quantity, "ModifyOrderQuantity.new_quantity")

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, MODIFY_ORDER_QUANTITY, request_size(MODIFY_ORDER_QUANTITY))
        write_modify_order_quantity(out, False, self.call_id, self.quantity)


@final
@mypyc_attr(acyclic=True)
class ReplaceRequest(Request):
    def __init__(self, order_id: Unchecked, quantity: Unchecked, price: Unchecked) -> None:
        super().__init__(checked_u64(order_id, "ReplaceOrder.order_id"))
        self.quantity = self.open = checked_u64(quantity, "ReplaceOrder.new_quantity")
        self.price = checked_price(price)

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, REPLACE_ORDER, request_size(REPLACE_ORDER))
        write_replace_order(out, False, self.call_id, self.quantity, self.price)


@final
@mypyc_attr(acyclic=True)
class TradeRequest(Request):
    def __init__(self, trade_id: Unchecked, quantity: Unchecked, price: Unchecked) -> None:
        super().__init__(checked_u64(trade_id, "Trade.trade_id"))
        self.quantity = checked_integer(quantity, "Trade.quantity", -(2**63), 2**63)
        self.price = checked_price(price)

    def write(self, out: BytesWriter) -> None:
        out.write(encode(Trade(self.listing_id, self.call_id, self.quantity, self.price)))

    def note_accepted(self, report: Report) -> None:
        """A trade causes no report, though an order may have the same id."""

    def describe(self) -> str:
        return f"trade {self.call_id}"


@final
@mypyc_attr(acyclic=True)
class MassCancelRequest(Request):
    """Of all listings, unless it is given one. A side of 0 is both."""

    def __init__(self, side: i64) -> None:
        super().__init__(0)
        self.side = side

    def selects(self, listing_id: u64, side: i64) -> bool:
        on_listing = self.listing is None or self.listing_id == listing_id
        return on_listing and self.side in (0, side)

    def write(self, out: BytesWriter) -> None:
        out.write(encode(MassCancel(0, self.listing_id, self.listing is None, self.side)))

    def note_accepted(self, report: Report) -> None:
        """A long one may take several turns, so time does not tell where it ends."""
        if not self.selects(report.listing_id, report.side):
            return
        if report.status == codes.CANCELLED and not report.reason:
            self.cancelled += int(report.quantity)
        elif report.status in _OF_A_LATER_ORDER:
            self.complete = True

    def describe(self) -> str:
        return "mass cancel"

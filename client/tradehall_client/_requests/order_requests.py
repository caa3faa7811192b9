# mypyc: compile
"""Each kind of request: how it checks its arguments, and how it writes its frame."""

from collections.abc import Mapping
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr, u64

from tradehall_client._api.errors import LocalError
from tradehall_client._api.orders import MARKET, SpendTerms, Terms
from tradehall_client._requests.arguments import (
    Unchecked,
    checked_above_zero,
    checked_amount,
    checked_code,
    checked_price,
    checked_quantity,
    checked_signed_quantity,
    checked_time_ns,
    checked_u64,
)
from tradehall_client._requests.request import Request, begin_frame, too_old_for
from tradehall_protocol import (
    AmendOrder,
    ConditionalOrder,
    MassCancel,
    ReplaceStopOrder,
    Scale,
    SelfTrade,
    Side,
    SpendOrder,
    TakeProfitOrder,
    TimeInForce,
    Trade,
    encode,
)
from tradehall_protocol.wire import codes
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.requests import (
    DELETE_ORDER,
    ENTER_ORDER,
    MODIFY_ORDER_QUANTITY,
    REPLACE_ORDER,
    ReduceOnlyOrder,
    request_size,
    write_delete_order,
    write_enter_order,
    write_modify_order_quantity,
    write_replace_order,
)
from tradehall_protocol.wire.scale import PLAIN

_OF_A_LATER_ORDER: Final = (codes.NEW, codes.REPLACED, codes.FILL, codes.PARTIAL_FILL)


def is_market(price: Unchecked) -> bool:
    return isinstance(price, str) and price == MARKET


@mypyc_attr(acyclic=True)
class NewOrderRequest(Request):
    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
        scale: Scale,
    ) -> None:
        super().__init__(order_id, scale)
        # True while the caller knows nothing of the order's id.
        self.may_renumber = True
        at_market = is_market(price)
        self.order_type: i64 = codes.MARKET if at_market else codes.LIMIT
        self.price: u64 = 0 if at_market else checked_price(price, scale)
        self.side: i64 = checked_code(Side, side)
        self.quantity = self.open = checked_quantity(quantity, "EnterOrder.quantity", scale)
        self.time_in_force: i64 = codes.GOOD_TILL_CANCELLED
        self.self_trade: i64 = codes.ALLOW
        # The fields that EnterOrder lacks, by their names on the wire.
        self.conditions: dict[str, int] | None = None
        self.reduce_only = False
        if terms:
            for name, value in terms.items():
                self._set_term(name, value)
            self._check_terms()

    def _set_term(self, name: str, value: Unchecked) -> None:
        if name == "time_in_force":
            self.time_in_force = checked_code(TimeInForce, value)
        elif name == "self_trade":
            self.self_trade = checked_code(SelfTrade, value)
        elif name == "order_id":
            if value is not None:
                self.call_id, self.may_renumber = checked_u64(value, "EnterOrder.order_id"), False
        elif name not in self._keywords():
            known = ", ".join(self._keywords())
            raise TypeError(f"unexpected keyword argument {name!r}; an order takes {known}")
        elif name in ("reduce_only", "exit_reduce_only"):
            if not isinstance(value, bool):
                raise LocalError(f"{name} must be True or False, not {value!r}")
            if value:
                self.reduce_only, self.conditions = True, self.conditions or {}
                self.revision_3_feature = name
        elif value is not None:
            self._set_condition(name, value)

    def _check_terms(self) -> None:
        if {"stop_price", "take_profit_price"} <= (self.conditions or {}).keys():
            raise LocalError("give a stop_price or a take_profit_price; oco and bracket take both")

    def _keywords(self) -> Mapping[str, object]:
        return Terms.__annotations__

    def _set_condition(self, name: str, value: Unchecked) -> None:
        conditions = self.conditions = self.conditions or {}
        if name == "take_profit_price":
            self.revision_3_feature = name
        if name.endswith("expires_at"):
            conditions[name] = checked_time_ns(value, name)
        elif name == "peak":
            conditions[name] = checked_quantity(value, name, self.scale)
            conditions["hidden"] = int(conditions[name] == 0)
        elif name == "trail_percent":
            percent = str(value) if isinstance(value, float) else value
            conditions[name] = checked_above_zero(percent, name, PLAIN)
        else:
            conditions[name] = checked_above_zero(value, name, self.scale)

    def fit_first_revision(self) -> None:
        if self.conditions:
            raise too_old_for(next(iter(self.conditions)))
        if self.time_in_force > codes.POST_ONLY:
            raise too_old_for(f"TimeInForce.{TimeInForce(self.time_in_force).name}")

    def write(self, out: BytesWriter) -> None:
        if self.conditions is not None or self.time_in_force > codes.POST_ONLY:
            out.write(encode(self._as_conditional_order()))
            return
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

    def _as_conditional_order(self) -> ConditionalOrder:
        terms = dict(self.conditions or {})
        kind: type[ConditionalOrder] = ReduceOnlyOrder if self.reduce_only else ConditionalOrder
        if "take_profit_price" in terms:
            kind = TakeProfitOrder
            terms |= {"stop_price": terms.pop("take_profit_price"), "reduce_only": self.reduce_only}
        return self._message(kind, terms)

    def _message(self, kind: type[ConditionalOrder], terms: dict[str, int]) -> ConditionalOrder:
        return kind(
            self.listing_id,
            self.call_id,
            self.quantity,
            self.price,
            self.side,
            self.order_type,
            self.time_in_force,
            self.self_trade,
            **terms,
        )

    def describe(self) -> str:
        return f"order {self.call_id}"


@final
@mypyc_attr(acyclic=True)
class SpendRequest(NewOrderRequest):
    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        amount: Unchecked,
        terms: Mapping[str, object],
        scale: Scale,
    ) -> None:
        if unknown := terms.keys() - SpendTerms.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        super().__init__(order_id, side, 0, MARKET, terms, scale)
        self.amount = checked_amount(amount, scale)
        self.revision_3_feature = "orders by amount"

    def write(self, out: BytesWriter) -> None:
        order = SpendOrder(self.listing_id, self.call_id, self.amount, self.side, self.self_trade)
        out.write(encode(order))


@final
@mypyc_attr(acyclic=True)
class CancelRequest(Request):
    def __init__(self, order_id: Unchecked) -> None:
        super().__init__(checked_u64(order_id, "DeleteOrder.order_id"), PLAIN)

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, DELETE_ORDER, request_size(DELETE_ORDER))
        write_delete_order(out, False, self.call_id)


@final
@mypyc_attr(acyclic=True)
class ModifyRequest(Request):
    def __init__(self, order_id: Unchecked, quantity: Unchecked, scale: Scale) -> None:
        super().__init__(checked_u64(order_id, "ModifyOrderQuantity.order_id"), scale)
        self.quantity = self.open = checked_quantity(
            quantity, "ModifyOrderQuantity.new_quantity", scale
        )

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, MODIFY_ORDER_QUANTITY, request_size(MODIFY_ORDER_QUANTITY))
        write_modify_order_quantity(out, False, self.call_id, self.quantity)


@final
@mypyc_attr(acyclic=True)
class ReplaceRequest(Request):
    def __init__(
        self, order_id: Unchecked, quantity: Unchecked, price: Unchecked, scale: Scale
    ) -> None:
        super().__init__(checked_u64(order_id, "ReplaceOrder.order_id"), scale)
        self.quantity = self.open = checked_quantity(quantity, "ReplaceOrder.new_quantity", scale)
        self.price = checked_price(price, scale)

    def write(self, out: BytesWriter) -> None:
        begin_frame(out, REPLACE_ORDER, request_size(REPLACE_ORDER))
        write_replace_order(out, False, self.call_id, self.quantity, self.price)


@final
@mypyc_attr(acyclic=True)
class ReplaceStopRequest(Request):
    def __init__(
        self,
        order_id: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        stop_price: Unchecked,
        scale: Scale,
    ) -> None:
        super().__init__(checked_u64(order_id, "ReplaceStopOrder.order_id"), scale)
        self.quantity = self.open = checked_quantity(
            quantity, "ReplaceStopOrder.new_quantity", scale
        )
        self.price: u64 = 0 if is_market(price) else checked_price(price, scale)
        self.stop_price = checked_above_zero(stop_price, "stop_price", scale)

    def fit_first_revision(self) -> None:
        raise too_old_for("stop_price")

    def write(self, out: BytesWriter) -> None:
        out.write(
            encode(ReplaceStopOrder(self.call_id, self.quantity, self.price, self.stop_price))
        )


@final
@mypyc_attr(acyclic=True)
class AmendRequest(Request):
    """None leaves a term as it is."""

    def __init__(
        self,
        order_id: Unchecked,
        price: Unchecked,
        total: Unchecked,
        stop_price: Unchecked,
        scale: Scale,
    ) -> None:
        super().__init__(checked_u64(order_id, "AmendOrder.order_id"), scale)
        if price is None and total is None and stop_price is None:
            raise LocalError("amend needs a price, a total_quantity or a stop_price")
        self.revision_3_feature = "amend"
        self.total: u64 = 0
        if total is not None:
            self.total = self.open = checked_quantity(total, "total_quantity", scale)
            if self.total == 0:
                raise LocalError("total_quantity must be above 0; cancel ends an order")
        self.price = 0 if price is None else checked_above_zero(price, "price", scale)
        self.stop_price = (
            0 if stop_price is None else checked_above_zero(stop_price, "stop_price", scale)
        )

    def write(self, out: BytesWriter) -> None:
        out.write(encode(AmendOrder(self.call_id, self.total, self.price, self.stop_price)))

    def note_accepted(self, report: Report) -> None:
        """Only the venue knows how much the amend leaves open."""
        is_own = report.order_id == self.call_id and report.time_ns == self.time_ns
        if is_own and report.status == codes.REPLACED and report.reason == codes.OK:
            self.open = u64(report.leaves)
        super().note_accepted(report)


@final
@mypyc_attr(acyclic=True)
class TradeRequest(Request):
    def __init__(
        self, trade_id: Unchecked, quantity: Unchecked, price: Unchecked, scale: Scale
    ) -> None:
        super().__init__(checked_u64(trade_id, "Trade.trade_id"), scale)
        self.quantity = checked_signed_quantity(quantity, "Trade.quantity", scale)
        self.price = checked_price(price, scale)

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
        super().__init__(0, PLAIN)
        self.side = side
        self.taken: dict[int, int] = {}  # the quantity cancelled, by listing id

    def count(self, listing_id: int, quantity: int) -> None:
        self.taken[listing_id] = self.taken.get(listing_id, 0) + quantity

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
            self.count(report.listing_id, report.quantity)
        elif report.status in _OF_A_LATER_ORDER:
            self.complete = True

    def describe(self) -> str:
        return "mass cancel"

# mypyc: compile
"""Requests for several orders at once. The request's id and outcome are those of the first."""

from collections.abc import Mapping
from typing import final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr, u64

from tradehall_client._api.errors import LocalError
from tradehall_client._api.orders import BracketTerms, PairTerms
from tradehall_client._requests.arguments import (
    Unchecked,
    checked_code,
    checked_quantity,
    checked_u64,
)
from tradehall_client._requests.order_requests import NewOrderRequest, is_market
from tradehall_client._requests.request import too_old_for
from tradehall_protocol import (
    BracketOrder,
    OneCancelsOther,
    Scale,
    TakeProfitPair,
    TimeInForce,
    encode,
)
from tradehall_protocol.wire.requests import ReduceOnlyPair


@mypyc_attr(acyclic=True)
class LinkedRequest(NewOrderRequest):
    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
        scale: Scale,
    ) -> None:
        # By their fields in an Outcome. None is an id that has yet to be given.
        self.other_ids: dict[str, int | None] = {}
        self.has_chosen_id = terms.get("order_id") is not None
        super().__init__(order_id, side, quantity, price, terms, scale)

    def other_id(self, name: str) -> int | None:
        return self.other_ids.get(name)

    def all_ids(self) -> set[int]:
        return {int(self.call_id), *[each for each in self.other_ids.values() if each is not None]}

    def _check_terms(self) -> None:
        """Here a stop and a take-profit are two orders."""


@final
@mypyc_attr(acyclic=True)
class PairRequest(LinkedRequest):
    """One cancels other."""

    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        stop_price: Unchecked,
        terms: Mapping[str, object],
        scale: Scale,
    ) -> None:
        if is_market(price) and terms.get("take_profit_price") is None:
            raise LocalError("a pair's price is that of its limit order, and cannot be MARKET")
        super().__init__(order_id, side, quantity, price, terms, scale)
        self.other_ids.setdefault("stop_order_id", None)
        self._set_condition("stop_price", stop_price)

    def _keywords(self) -> Mapping[str, object]:
        return PairTerms.__annotations__

    def _set_condition(self, name: str, value: Unchecked) -> None:
        if name == "stop_order_id":
            self.other_ids[name], self.may_renumber = int(checked_u64(value, name)), False
        else:
            super()._set_condition(name, value)

    def fit_first_revision(self) -> None:
        raise too_old_for("one-cancels-other orders")

    def write(self, out: BytesWriter) -> None:
        terms, stop_order_id = dict(self.conditions or {}), self.other_ids["stop_order_id"]
        assert stop_order_id is not None
        kind: type[OneCancelsOther] = ReduceOnlyPair if self.reduce_only else OneCancelsOther
        if "take_profit_price" in terms:
            kind, terms["reduce_only"] = TakeProfitPair, int(self.reduce_only)
        pair = kind(
            self.listing_id,
            self.call_id,
            self.quantity,
            self.price,
            self.side,
            stop_order_id,
            time_in_force=self.time_in_force,
            self_trade=self.self_trade,
            **terms,
        )
        out.write(encode(pair))


@final
@mypyc_attr(acyclic=True)
class BracketRequest(LinkedRequest):
    """Its `reduce_only` is that of the exits."""

    def __init__(
        self,
        order_id: u64,
        side: Unchecked,
        quantity: Unchecked,
        price: Unchecked,
        terms: Mapping[str, object],
        scale: Scale,
    ) -> None:
        super().__init__(order_id, side, quantity, price, terms, scale)
        self.revision_3_feature = "brackets"
        given = self.conditions or {}
        if "profit_price" in given or "take_profit_price" in given:
            self.other_ids["profit_order_id"] = None
        if "loss_stop_price" in given:
            self.other_ids["stop_order_id"] = None
        elif "loss_limit_price" in given:
            raise LocalError("a loss_limit_price needs a loss_stop_price")
        if len(self.other_ids) == 0:
            raise LocalError("a bracket needs a profit_price, take_profit_price or loss_stop_price")

    def _keywords(self) -> Mapping[str, object]:
        return BracketTerms.__annotations__

    def _set_condition(self, name: str, value: Unchecked) -> None:
        conditions = self.conditions = self.conditions or {}
        if name == "exit_time_in_force":
            conditions[name] = checked_code(TimeInForce, value)
        elif name == "exit_quantity":
            conditions[name] = checked_quantity(value, name, self.scale)
            if conditions[name] == 0:
                raise LocalError("exit_quantity must be above 0")
        else:
            super()._set_condition(name, value)

    def write(self, out: BytesWriter) -> None:
        terms = dict(self.conditions or {})
        terms["exit_reduce_only"] = int(self.reduce_only)
        profit_id, stop_id = self.other_id("profit_order_id"), self.other_id("stop_order_id")
        if profit_id is not None:
            terms["has_profit_exit"], terms["profit_order_id"] = 1, profit_id
            terms["profit_order_type"] = int("profit_price" not in terms)
        if stop_id is not None:
            terms["has_loss_exit"], terms["loss_order_id"] = 1, stop_id
        out.write(encode(self._message(BracketOrder, terms)))

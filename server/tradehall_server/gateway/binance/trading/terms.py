# mypyc: compile
"""Reads an order's parameters into the venue's own terms."""

from random import getrandbits
from typing import Final, NamedTuple

from tradehall_protocol import (
    ConditionalOrder,
    EnterOrder,
    Message,
    SelfTrade,
    Side,
    SpendOrder,
    TakeProfitOrder,
    TimeInForce,
)
from tradehall_protocol.wire.codes import LIMIT, MARKET
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.pairs import Pair
from tradehall_server.gateway.binance.params import Params


class Kind(NamedTuple):
    has_price: bool
    has_trigger: bool = False
    takes_profit: bool = False


ORDER_TYPES: Final = {
    "LIMIT": Kind(True),
    "LIMIT_MAKER": Kind(True),
    "MARKET": Kind(False),
    "STOP_LOSS": Kind(False, True),
    "STOP_LOSS_LIMIT": Kind(True, True),
    "TAKE_PROFIT": Kind(False, True, True),
    "TAKE_PROFIT_LIMIT": Kind(True, True, True),
}
SIDES: Final = {"BUY": Side.BUY, "SELL": Side.SELL}
TIMES_IN_FORCE: Final = {
    "GTC": TimeInForce.GOOD_TILL_CANCELLED,
    "IOC": TimeInForce.IMMEDIATE_OR_CANCEL,
    "FOK": TimeInForce.FILL_OR_KILL,
}
SELF_TRADE_MODES: Final = {
    "NONE": SelfTrade.ALLOW,
    "EXPIRE_TAKER": SelfTrade.CANCEL_INCOMING,
    "EXPIRE_MAKER": SelfTrade.CANCEL_RESTING,
}
TRAIL_PER_BP: Final = 100  # the venue's trail is a percentage with four implied decimals
_OTHER_MODES: Final = ("EXPIRE_BOTH", "DECREMENT", "TRANSFER")


class Ticket(NamedTuple):
    """An order with no id yet. A number that it does not have is 0."""

    pair: Pair
    type_name: str
    client_id: str
    side: Side
    quantity: int
    amount: int  # of the quote asset, in place of a quantity
    price: int
    time_in_force: TimeInForce
    self_trade: SelfTrade
    stop_price: int
    trail_percent: int
    peak: int

    @property
    def order_type(self) -> int:
        return LIMIT if ORDER_TYPES[self.type_name].has_price else MARKET

    @property
    def stops_loss(self) -> bool:
        return self.type_name.startswith("STOP_LOSS")

    def terms(self, order_id: int) -> tuple[int, int, int, int, int, int, int, int]:
        """The fields with which every message of a new order begins."""
        return (
            self.pair.listing_id,
            order_id,
            self.quantity,
            self.price,
            self.side,
            self.order_type,
            self.time_in_force,
            self.self_trade,
        )

    def message(self, order_id: int) -> Message:
        if self.amount:
            listing_id = self.pair.listing_id
            return SpendOrder(listing_id, order_id, self.amount, self.side, self.self_trade)
        if self.stop_price or self.trail_percent or self.peak:
            kind = TakeProfitOrder if ORDER_TYPES[self.type_name].takes_profit else ConditionalOrder
            return kind(*self.terms(order_id), self.stop_price, 0, self.trail_percent, 0, self.peak)
        return EnterOrder(*self.terms(order_id))

    def failed_filter(self) -> str:
        """For a test order, which the core never sees. Empty if there is none."""
        each, scale = self.pair.instrument, self.pair.scale
        for price in filter(None, (self.price, self.stop_price)):
            if price % each.tick or not each.min_price <= price <= each.max_price:
                return "PRICE_FILTER"
        for size in filter(None, (self.quantity, self.peak)):
            if size % each.lot or not each.min_quantity <= size <= each.max_quantity:
                return "LOT_SIZE"
        value = self.amount or scale.value(self.quantity, self.price)
        return "NOTIONAL" if 0 < value < scale.to_amount(each.min_notional) else ""


def new_client_id() -> str:
    return getrandbits(88).to_bytes(11).hex()


def read_ticket(pair: Pair, own: Params, shared: Params, id_key: str = "clientOrderId") -> Ticket:
    """The two legs of a list have one side and quantity, in `shared`."""
    scale, side = pair.scale, shared.choice("side", SIDES, code=errors.BAD_SIDE)
    kind = own.choice("type", ORDER_TYPES, code=errors.BAD_TYPE)
    name = own.get("type")
    if own.get("pegPriceType"):
        raise ApiError(errors.ORDER_REFUSED, "Pegged orders are not supported for this symbol.")
    quantity = amount = price = stop_price = trail_percent = peak = 0
    if name == "MARKET" and own.get("quoteOrderQty") and not shared.get("quantity"):
        amount = _positive(own, "quoteOrderQty", scale.amount_decimals, 2**126)
    else:
        own.forbid("quoteOrderQty")
        quantity = _positive(shared, "quantity", scale.quantity_decimals)
    if kind.has_price:
        price = _positive(own, "price", scale.price_decimals)
        if own.get("icebergQty").strip("0."):
            peak = _positive(own, "icebergQty", scale.quantity_decimals)
    else:
        own.forbid("price", "icebergQty")
    if not kind.has_trigger:
        own.forbid("stopPrice", "trailingDelta")
    elif own.get("trailingDelta"):
        if own.get("stopPrice") or kind.takes_profit:
            text = "Tradehall serves trailingDelta only on a stop-loss with no stopPrice."
            raise ApiError(errors.BAD_COMBINATION, text)
        trail_percent = _positive(own, "trailingDelta", 0, 10**6) * TRAIL_PER_BP
    else:
        stop_price = _positive(own, "stopPrice", scale.price_decimals)
    return Ticket(
        pair,
        name,
        own.client_id(id_key) or new_client_id(),
        side,
        quantity,
        amount,
        price,
        _time_in_force(own, name),
        _self_trade(own.under("")),
        stop_price,
        trail_percent,
        peak,
    )


def _time_in_force(own: Params, name: str) -> TimeInForce:
    if name.endswith("LIMIT"):
        return own.choice("timeInForce", TIMES_IN_FORCE, code=errors.BAD_TIME_IN_FORCE)
    own.forbid("timeInForce")
    return TimeInForce.POST_ONLY if name == "LIMIT_MAKER" else TimeInForce.GOOD_TILL_CANCELLED


def _self_trade(params: Params) -> SelfTrade:
    if params.get("selfTradePreventionMode") in _OTHER_MODES:
        text = "This symbol does not allow the specified self-trade prevention mode."
        raise ApiError(errors.FILTER_FAILURE, text)
    return params.choice("selfTradePreventionMode", SELF_TRADE_MODES, "EXPIRE_MAKER")


def _positive(params: Params, key: str, decimals: int, most: int = 2**63 - 1) -> int:
    """Binance reads eight decimals, so fewer that miss the step fail a filter."""
    is_price = "rice" in key
    try:
        units = params.units(key, decimals, most)
    except ApiError:
        params.units(key, 8)
        name = "PRICE_FILTER" if is_price else "TRAILING_DELTA" if "Delta" in key else "LOT_SIZE"
        raise ApiError(errors.FILTER_FAILURE, f"Filter failure: {name}") from None
    if units == 0:
        raise ApiError(errors.FILTER_FAILURE, "Invalid price." if is_price else "Invalid quantity.")
    return units

"""A sandbox's rules, the orders of its house, and what a test does to it directly."""

from dataclasses import make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from tradehall_protocol import (
    ConditionalOrder,
    EnterOrder,
    OrderState,
    OrderType,
    Scale,
    Side,
    TimeInForce,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.core.rules import Instrument
from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.operator.arguments import TraderName, keys_of
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.commands import instruments
from tradehall_server.operator.paging import in_turns
from tradehall_server.operator.records import HouseOrder, Listing, Price, Rule, Trade
from tradehall_server.operator.transport import Json
from tradehall_server.sandbox.rulebook import Entry
from tradehall_server.sandbox.rules import RULE_KEYS, Do, On, read_rule
from tradehall_server.venue.config.toml_section import TomlSection

if TYPE_CHECKING:
    from tradehall_server.sandbox.sandbox import Sandbox

Levels = Annotated[dict[str, Any], Meta(description="quantities by price")]
_Seeded = make_dataclass("Seeded", [("orders", int)])
_Dropped = make_dataclass("Dropped", [("connections", int)])
_Reset = make_dataclass("Reset", [])
# These are read once the instrument, and so its digits, are known.
_FIGURES = {"quantity": Price, "price": Price}
_RULES = list_of(Rule, "rules", has_total=False)


def _sandbox(call: Call) -> "Sandbox":
    if call.sandbox is None or not call.sandbox.takes_rules:
        raise RefusedError("this venue is not a sandbox: start it with --sandbox")
    return call.sandbox


@command("POST /rules", Rule, keys=keys_of(Rule, RULE_KEYS) | {"on": On, "do": Do}, needs=_sandbox)
def add_rule(call: Call, /, **keys: object) -> Json:
    """Adds the rule in the body, and answers with its keys, its `rule_id` and `fired`."""
    entry = _sandbox(call).rulebook.add(read_rule(Fields(keys)))
    call.log("add_rule", rule=entry.rule_id, keys=entry.keys())
    return _view(entry)


@command("GET /rules", _RULES)
def rules(call: Call) -> Json:
    """Lists the `rules`, oldest first. `fired` counts how often each has fired."""
    return {"rules": list(map(_view, _sandbox(call).rulebook.entries.values()))}


@command("DELETE /rules", _RULES)
def clear_rules(call: Call) -> Json:
    """Removes all rules."""
    entries = _sandbox(call).rulebook.entries
    removed = list(map(_view, entries.values()))
    entries.clear()
    call.log("clear_rules")
    return {"rules": removed}


@command("DELETE /rules/{rule_id}", Rule)
def remove_rule(call: Call, rule_id: int) -> Json:
    """Removes one rule."""
    if (entry := _sandbox(call).rulebook.entries.pop(rule_id, None)) is None:
        raise NotFoundError(f"there is no rule '{rule_id}'")
    call.log("remove_rule", rule=rule_id)
    return _view(entry)


@command("POST /instruments/{listing}/house-orders", HouseOrder, keys=_FIGURES, needs=_sandbox)
async def enter_house_order(
    call: Call,
    /,
    listing: Listing,
    side: Side,
    time_in_force: TimeInForce | None = None,
    **figures: object,
) -> Json:
    """Enters an ordinary order as the house, for `quantity` at `price`. With no price it is a
    market order. The answer has `order_id`, `open_quantity`, `filled_quantity` and `trades`.
    """
    Fields(figures).require("quantity")
    house, instrument = _sandbox(call).house, _house_listing(call, listing)
    scale = instrument.scale
    quantity, price = _read_figures(Fields(figures), scale)
    kind = EnterOrder if (time_in_force or 0) < TimeInForce.DAY else ConditionalOrder
    order = kind(
        listing_id=instrument.listing_id,
        order_id=0,
        quantity=quantity,
        price=price,
        side=side,
        order_type=OrderType.LIMIT if price else OrderType.MARKET,
        time_in_force=time_in_force or 0,
    )
    order_id, made = house.enter(order)
    rest = house.trader().orders.get(order_id)
    call.log("house_order", instrument=instrument.name, terms=call.given())
    return {
        "order_id": str(order_id),
        "open_quantity": scale.json_quantity(rest.quantity if rest else 0),
        "filled_quantity": scale.json_quantity(sum(trade.quantity for trade in made)),
        "trades": [call.answers.trade(trade) async for trade in in_turns(made)],
    }


@command("POST /instruments/{listing}/house-book", _Seeded, needs=_sandbox)
async def seed_book(
    call: Call, listing: Listing, bids: Levels | None = None, asks: Levels | None = None
) -> Json:
    """Replaces the house's orders on the listing with quantities by price, as in
    `{"bids": {"49.95": 100}, "asks": {"50.05": 100}}`. `{}` only cancels. If the listing is closed
    or halted, or a level breaks its terms, the call is refused and the old orders stay. The body
    may have 4 KiB.
    """
    house, instrument = _sandbox(call).house, _house_listing(call, listing)
    orders = []
    for key, side, given in (("bids", Side.BUY, bids), ("asks", Side.SELL, asks)):
        levels = TomlSection(given or {}, f"{key}.", None)
        for text in levels:
            _, price = _read_figures(Fields({"price": text}), instrument.scale)
            quantity = levels.quantity(text, instrument.scale) or 0
            orders.append(EnterOrder(instrument.listing_id, 0, quantity, price, side))
    house.replace_orders(instrument.listing_id, orders)
    call.log("seed_book", instrument=instrument.name, orders=len(orders))
    await call.entrance.backlog_done(house.trader())
    return {"orders": len(orders)}


@command("POST /orders/{exchange_order_id}/fill", Trade, keys=_FIGURES, needs=_sandbox)
def fill(call: Call, /, exchange_order_id: int, **figures: object) -> Json:
    """Has the house [fill](#fills) a resting order, for `quantity` or all of it, at `price` or at
    its limit. The answer is the trade. Terms that the order cannot take are refused.
    """
    if (order := call.entrance.orders.order(exchange_order_id)) is None:
        raise NotFoundError(f"there is no order '{exchange_order_id}'")
    if order.state not in (OrderState.OPEN, OrderState.WAITING):
        raise RefusedError(f"order {exchange_order_id} is {order.state.name.lower()} already")
    quantity, price = _read_figures(Fields(figures), call.listing(order.listing_id).scale)
    trade = _sandbox(call).house.fill(order.trader_id, order.order_id, quantity, price)
    call.log("fill", order=exchange_order_id, terms=call.given())
    return call.answers.trade(trade)


@command("POST /traders/{trader}/disconnect", _Dropped, needs=_sandbox)
def disconnect(call: Call, trader: TraderName) -> Json:
    """Drops the trader's binary, FIX and Binance connections, with no farewell, and counts
    them as `connections`. It is refused if there is none. An anonymous FIX client can be named by
    its SenderCompID.
    """
    connections = _sandbox(call).connections
    found = [each for each in connections if each.is_of(str(trader))]
    if not found:
        trader_id = call.trader(trader).trader_id
        found = [each for each in connections if each.is_of(trader_id)]
    if not found:
        raise RefusedError(f"trader {str(trader)!r} has no connection")
    for connection in found:
        connection.hang_up()
    call.log("disconnect", trader=str(trader))
    return {"connections": len(found)}


@command("POST /reset", _Reset, needs=_sandbox)
async def reset_sandbox(call: Call) -> Json:
    """Makes the sandbox [as new](#a-reset), on the same ports."""
    entrance = _sandbox(call).reset()
    call.log("reset_sandbox")
    await entrance.durable()
    return {}


def _read_figures(figures: Fields, scale: Scale) -> tuple[int, int]:
    """The quantity and the price, or 0 for one that is not given."""
    price = figures.number("price", scale.price_decimals, 1, MAX_PRICE)
    return figures.quantity("quantity", scale) or 0, price or 0


def _house_listing(call: Call, listing: Listing) -> Instrument:
    """Where any listing may trade, a name that is new is listed."""
    try:
        return call.listing(listing)
    except NotFoundError:
        if call.queries.rules().instruments is not None or as_id(str(listing)) is not None:
            raise
    instruments.list_instrument(call, call.queries.free_listing_id(), {"name": listing})
    return call.listing(listing)


def _view(entry: Entry) -> Json:
    return {"rule_id": str(entry.rule_id), **entry.keys(), "fired": entry.fired}

"""A sandbox's rules, and the orders of its house."""

from dataclasses import make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from tradehall_protocol import (
    ConditionalOrder,
    EnterOrder,
    OrderType,
    Side,
    TimeInForce,
    to_wire_price,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.rules import Instrument
from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.operator.arguments import Quantity, keys_of
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.commands import instruments
from tradehall_server.operator.paging import in_turns
from tradehall_server.operator.records import HouseOrder, Listing, Price, Rule
from tradehall_server.operator.transport import Json
from tradehall_server.sandbox.rulebook import Entry
from tradehall_server.sandbox.rules import RULE_KEYS, Do, On, read_rule
from tradehall_server.venue.config.toml_section import TomlSection

if TYPE_CHECKING:
    from tradehall_server.sandbox.sandbox import Sandbox

Levels = Annotated[dict[str, Any], Meta(description="quantities by price")]
_Seeded = make_dataclass("Seeded", [("orders", int)])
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


@command("POST /instruments/{listing}/house-orders", HouseOrder, needs=_sandbox)
async def enter_house_order(
    call: Call,
    listing: Listing,
    side: Side,
    quantity: Quantity,
    price: Price | None = None,
    time_in_force: TimeInForce | None = None,
) -> Json:
    """Enters an ordinary order as the house. With no price it is a market order. The answer has
    `order_id`, `open_quantity`, `filled_quantity` and `trades`.
    """
    house, instrument = _sandbox(call).house, _house_listing(call, listing)
    kind = EnterOrder if (time_in_force or 0) < TimeInForce.DAY else ConditionalOrder
    order = kind(
        listing_id=instrument.listing_id,
        order_id=0,
        quantity=quantity,
        price=to_wire_price(price or 0),
        side=side,
        order_type=OrderType.LIMIT if price else OrderType.MARKET,
        time_in_force=time_in_force or 0,
    )
    order_id, made = house.enter(order)
    rest = house.trader().orders.get(order_id)
    call.log("house_order", instrument=instrument.name, terms=call.given())
    return {
        "order_id": str(order_id),
        "open_quantity": rest.quantity if rest else 0,
        "filled_quantity": sum(trade.quantity for trade in made),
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
            price = Fields({"price": text}).price("price") or 0
            quantity = levels.whole_number(text, 1, MAX_QUANTITY) or 0
            orders.append(EnterOrder(instrument.listing_id, 0, quantity, price, side))
    house.replace_orders(instrument.listing_id, orders)
    call.log("seed_book", instrument=instrument.name, orders=len(orders))
    await call.entrance.backlog_done(house.trader())
    return {"orders": len(orders)}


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

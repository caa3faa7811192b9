"""A sandbox's rules, and the orders of its house."""

from tradehall_protocol import ConditionalOrder, EnterOrder, OrderType, Side, TimeInForce
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.admin.directory import first_free_listing_id
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.engine.state.commands import SetInstrument
from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.network.json_views import Json
from tradehall_server.sandbox.rulebook import Entry
from tradehall_server.sandbox.rules import RULE_KEYS, read_rule
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.config.file import INSTRUMENT_KEYS, read_instrument
from tradehall_server.web.api import trades
from tradehall_server.web.api.call import Call, NotFoundError


def show_rules(call: Call) -> Json:
    return {"rules": [_view(entry) for entry in _sandbox(call).rulebook.entries.values()]}


def add_rule(call: Call) -> Json:
    entry = _sandbox(call).rulebook.add(read_rule(call.fields(RULE_KEYS)))
    call.log("add_rule", rule=entry.rule_id, keys=entry.keys())
    return _view(entry)


def remove_rule(call: Call) -> Json:
    entry = _sandbox(call).rulebook.entries.pop(as_id(call.path["rule"]) or 0, None)
    if entry is None:
        raise NotFoundError(f"there is no rule {call.path['rule']!r}")
    call.log("remove_rule", rule=entry.rule_id)
    return _view(entry)


def clear_rules(call: Call) -> Json:
    removed = show_rules(call)
    _sandbox(call).rulebook.entries.clear()
    call.log("clear_rules")
    return removed


def enter_house_order(call: Call) -> Json:
    house, book = _sandbox(call).house, _house_book(call)
    fields = call.fields(["side", "quantity", "price", "time_in_force"])
    fields.require("side", "quantity")
    price = fields.price("price")
    time_in_force = fields.code("time_in_force", TimeInForce) or 0
    kind = EnterOrder if time_in_force < TimeInForce.DAY else ConditionalOrder
    order = kind(
        listing_id=book.listing_id,
        order_id=0,
        quantity=fields.whole_number("quantity", 1, MAX_QUANTITY) or 0,
        price=price or 0,
        side=fields.code("side", Side) or 0,
        order_type=OrderType.LIMIT if price else OrderType.MARKET,
        time_in_force=time_in_force,
    )
    order_id, made = house.enter(order)
    rest = house.trader().orders.get(order_id)
    call.log("house_order", instrument=book.instrument.name, terms=fields.as_given())
    return {
        "order_id": str(order_id),
        "open_quantity": rest.quantity if rest else 0,
        "filled_quantity": sum(trade.quantity for trade in made),
        "trades": [trades.view(call.exchange, trade) for trade in made],
    }


async def seed_book(call: Call) -> Json:
    house, book = _sandbox(call).house, _house_book(call)
    fields = call.fields(["bids", "asks"])
    orders = []
    for key, side in (("bids", Side.BUY), ("asks", Side.SELL)):
        levels = fields.table(key, None)
        for text in levels:
            price = Fields({"price": text}, ["price"]).price("price") or 0
            quantity = levels.whole_number(text, 1, MAX_QUANTITY) or 0
            orders.append(EnterOrder(book.listing_id, 0, quantity, price, side))
    house.replace_orders(book, orders)
    call.log("seed_book", instrument=book.instrument.name, orders=len(orders))
    await call.sequencer.cancels_done(house.trader())
    return {"orders": len(orders)}


def _house_book(call: Call) -> Book:
    """Where any listing may trade, a name that is new is listed."""
    name = call.path["listing"]
    try:
        return call.book()
    except NotFoundError:
        if call.exchange.rules.instruments is not None or as_id(name) is not None:
            raise
    keys = {"listing_id": first_free_listing_id(call.exchange), "name": name}
    instrument = read_instrument(Fields(keys, INSTRUMENT_KEYS))
    call.execute(
        SetInstrument(instrument), "add_instrument", listing_id=keys["listing_id"], instrument=name
    )
    return call.book()


def _sandbox(call: Call) -> Sandbox:
    if call.sandbox is None or not call.sandbox.takes_rules:
        raise RefusedError("this venue is not a sandbox: start it with --sandbox")
    return call.sandbox


def _view(entry: Entry) -> Json:
    return {"rule_id": str(entry.rule_id), **entry.keys(), "fired": entry.fired}

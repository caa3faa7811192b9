"""The orders that the venue remembers, and the book."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta

from tradehall_protocol import OrderState, Reason, Side
from tradehall_server.engine.state.commands import CancelOrder
from tradehall_server.network.json_views import Json, levels_view, listing_view
from tradehall_server.network.order_json import order_json, story_json
from tradehall_server.operator.arguments import Id, Offset, Rows, TraderName, time_ns_of
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.order_records import Book, Order, OrderStory
from tradehall_server.operator.order_text import tabulate_book, tabulate_orders, tell_story
from tradehall_server.operator.paging import in_turns, page
from tradehall_server.operator.records import Listing
from tradehall_server.venue.entrance import RefusedError
from tradehall_server.venue.order_queries import RecordedOrder, Search, whole_page

Levels = Annotated[int, Meta(ge=1, le=1000)]


@command("GET /orders", list_of(Order, "orders", False), {"orders [KEY=VALUE…]": tabulate_orders})
async def orders(
    call: Call,
    trader: TraderName | None = None,
    listing: Listing | None = None,
    *,
    open: bool | None = None,
    client_id: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    before: Id = 0,
    limit: Rows | None = None,
    offset: Offset = 0,
) -> Json:
    """Shows remembered orders, newest first. Refused ones are among them. The times are of entry.
    For the next page, give the last order's `number` as `before`.
    """
    search = Search(
        trader_id=None if trader is None else call.past_trader_id(trader),
        listing_id=None if listing is None else call.listing(listing, or_delisted=True).listing_id,
        client_id=client_id,
        is_open=open,
        from_ns=time_ns_of(since),
        until_ns=time_ns_of(until),
        newest_first=True,
    )
    wanted = page(limit, offset)
    found = await whole_page(
        call.entrance.orders.orders, search, wanted.stop - offset, before, offset
    )
    name_of = call.queries.name_of
    rows = [order_json(each, name_of(each.listing_id)) async for each in in_turns(found.rows)]
    return {"orders": rows}


@command("GET /orders/{exchange_order_id}", OrderStory, {"order ID": tell_story})
async def order(call: Call, exchange_order_id: int) -> Json:
    """Shows one order, with its `events`."""
    found = await _find(call, exchange_order_id)
    return story_json(
        found, call.queries.name_of(found.listing_id), call.entrance.orders.events(found)
    )


@command("DELETE /orders/{exchange_order_id}", OrderStory, {"cancel ID": tell_story})
async def cancel_order(call: Call, exchange_order_id: int) -> Json:
    """Cancels an open order. Its owner is told that the operator did so."""
    found = await _find(call, exchange_order_id)
    if not found.open_quantity:
        raise RefusedError(f"order {exchange_order_id} is {found.state.name.lower()} already")
    events = call.entrance.orders.events(found)
    logged = {"exchange_order_id": exchange_order_id, "trader_id": found.trader_id}
    call.execute(CancelOrder(found.trader_id, found.order_id), "cancel_order", **logged)
    if cancelled := call.entrance.orders.order(exchange_order_id, found.trader_id):
        found, events = cancelled, call.entrance.orders.events(cancelled)
    else:
        reason = Reason.CANCELLED_BY_OPERATOR
        found = found._replace(state=OrderState.CANCELLED, reason=reason, open_quantity=0)
    return story_json(found, call.queries.name_of(found.listing_id), events)


@command("GET /instruments/{listing}/book", Book, {"book LISTING": tabulate_book})
def book(call: Call, listing: Listing, limit: Levels | None = None) -> Json:
    """Shows the best levels of each side, as the market sees them."""
    found = call.queries.listing(call.listing(listing).listing_id)
    assert found is not None
    sides = {
        key: levels_view(call.queries.levels(found, side, limit or 100), found.instrument.scale)
        for key, side in (("bids", Side.BUY), ("asks", Side.SELL))
    }
    return listing_view(found) | sides


async def _find(call: Call, exchange_order_id: int) -> RecordedOrder:
    orders = call.entrance.orders
    if found := orders.order(exchange_order_id) or await orders.raw_guests_order(exchange_order_id):
        return found
    if not 0 < exchange_order_id <= call.queries.last_exchange_order_id():
        raise NotFoundError(f"there is no order {exchange_order_id}")
    raise NotFoundError(
        f"order {exchange_order_id} is not remembered: it is too old, or a raw guest's that has "
        "ended. `tradehall journal order` finds any order in the journal"
    )

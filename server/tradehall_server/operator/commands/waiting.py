"""For a test that must not go on until its bot has acted."""

import asyncio
from decimal import Decimal
from time import monotonic
from typing import Annotated

from msgspec import Meta

from tradehall_protocol import OrderState, Side
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json
from tradehall_server.network.order_json import order_json
from tradehall_server.operator.arguments import Id, TraderName
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command
from tradehall_server.operator.order_records import Order
from tradehall_server.operator.order_text import summarise_order
from tradehall_server.operator.paging import in_turns
from tradehall_server.operator.records import Listing, Price
from tradehall_server.sandbox.house import HOUSE
from tradehall_server.sandbox.rules import DECIMALS
from tradehall_server.venue.entrance import RefusedError
from tradehall_server.venue.order_queries import Search, whole_page

MAX_TIMEOUT_MS = 5000  # well within the time that a web request has
_ORDERS_SEARCHED = 1000
_ORDERS_SHOWN = 10
_LEAST_PAUSE_S = 0.002
_PAUSE_PER_SEARCH = 10  # so that waiting takes a tenth of the server's time at most
# Each key, and the field of an order that it is compared with.
_FIGURES = {"price": "price", "quantity": "total_quantity", "filled_quantity": "filled_quantity"}

Timeout = Annotated[int, Meta(ge=0, le=MAX_TIMEOUT_MS)]


@command("GET /wait-for-order", Order, keys=dict.fromkeys(_FIGURES, Price))
async def wait_for_order(
    call: Call,
    /,
    trader: TraderName | None = None,
    listing: Listing | None = None,
    side: Side | None = None,
    state: OrderState = OrderState.OPEN,
    client_id: str | None = None,
    after: Id = 0,
    timeout_ms: Timeout = MAX_TIMEOUT_MS,
    **figures: object,
) -> Json:
    """[Waits for an order](#waiting-for-an-order), which may also be chosen by its `price`,
    `quantity` and `filled_quantity`. If none comes, the status is 409, and the error lists the
    orders that were there instead.
    """
    ends_at, given = monotonic() + timeout_ms / 1000, Fields(figures)
    named = {"side": side and side.name.lower(), "state": state.name.lower()}
    numbers = {key: Decimal(given.decimal_text(key, DECIMALS) or 0) for key in given}

    def is_wanted(order: Json) -> bool:
        return (
            order["number"] > after
            and all(value in (None, order[key]) for key, value in named.items())
            and client_id in (None, order["client_id"], order["latest_client_id"])
            and all(Decimal(order[_FIGURES[key]] or 0) == n for key, n in numbers.items())
        )

    while True:
        started = monotonic()
        try:
            orders = await _newest(call, trader, listing)
            instead = _tell(orders)
        except NotFoundError as error:  # the bot may not have got that far
            orders, instead = [], str(error)
        if found := next(filter(is_wanted, orders), None):
            return found
        if (now := monotonic()) >= ends_at:
            terms = {"trader": trader, "listing": listing, **named, **figures}
            terms |= {"client_id": client_id, "after": after or None}
            wanted = ", ".join(f"{key} {each}" for key, each in terms.items() if each is not None)
            raise RefusedError(f"no order came with {wanted}; {instead}")
        pause_s = max(_LEAST_PAUSE_S, _PAUSE_PER_SEARCH * (now - started))
        await asyncio.sleep(min(pause_s, ends_at - now))


async def _newest(call: Call, trader: TraderName | None, listing: Listing | None) -> list[Json]:
    """The house's only if it is named."""
    search = Search(
        trader_id=None if trader is None else call.past_trader_id(trader),
        listing_id=None if listing is None else call.listing(listing).listing_id,
        newest_first=True,
    )
    found = await whole_page(call.entrance.orders.orders, search, _ORDERS_SEARCHED)
    return [
        order_json(each, call.queries.name_of(each.listing_id))
        async for each in in_turns(found.rows)
        if trader is not None or each.account != HOUSE
    ]


def _tell(orders: list[Json]) -> str:
    if not orders:
        return "there are no orders"
    return "\n  ".join(["the newest are:", *map(summarise_order, orders[:_ORDERS_SHOWN])])

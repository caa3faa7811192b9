"""A finished round, for the host to talk through. Its times are seconds since the round opened."""

import math
from collections.abc import Iterator
from itertools import groupby, islice

from tradehall_apps.game.state import Headline, Round
from tradehall_protocol import format_price
from tradehall_server.core.clock import NS_PER_MS, NS_PER_SECOND
from tradehall_server.network.json_views import SIDE_NAMES, Json
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.order_queries import Search, whole_page

MAX_CHARTS = 12
MAX_POINTS = 400
MAX_FILLS = 2000


def write_debrief(
    entrance: Entrance, ended: Round, headlines: list[Headline], speed: float
) -> Json:
    """What is stored as the round ends, since the venue forgets its oldest trades."""

    def at(time_ns: int) -> float:
        return _seconds(min(time_ns, ended.ends_ns) - ended.opens_ns, speed)

    now_ns = entrance.queries.time_ns()
    names: dict[int | None, str] = {
        each.listing_id: each.name for each in entrance.queries.instruments()
    }
    return {
        # The closing auction's trades may be stamped a little after the round's end.
        "clock": {"opens_ns": ended.opens_ns, "settled_ns": now_ns, "speed": speed},
        "trades_s": at(ended.trades_ns),
        "closes_s": at(ended.closes_ns),
        "ends_s": at(ended.ends_ns),
        "charts": [
            {
                "listing_id": str(each.listing_id),
                "name": each.name,
                "prices": [
                    (at(time_ns), format_price(price))
                    for time_ns, price in _prices(entrance, each.listing_id, ended)
                ][::-1],
            }
            for each in islice(entrance.queries.instruments(), MAX_CHARTS)
        ],
        "headlines": [
            {
                "number": each.number,
                "at_s": at(each.time_ms * NS_PER_MS),
                "text": each.text,
                "listing_id": None if each.listing_id is None else str(each.listing_id),
                "name": names.get(each.listing_id),
                "percent": each.percent,
            }
            for each in reversed(headlines)
            if each.time_ms * NS_PER_MS <= ended.ends_ns
        ],
    }


async def trades_in(entrance: Entrance, trader_id: int, clock: Json) -> Json:
    """From the order record. The fills that one order got at one moment make one row."""
    # On a recorded market a round opens at the very time at which the last one closed.
    search = Search(trader_id, from_ns=clock["opens_ns"] + 1, until_ns=clock["settled_ns"] + 1)
    fills, cursor = await whole_page(entrance.orders.fills, search, MAX_FILLS)
    standing = (each for each in fills if not each.is_busted)
    rows = []
    for _, group in groupby(standing, lambda each: (each.exchange_order_id, each.time_ns)):
        parts = list(group)
        first, quantity = parts[0], sum(each.quantity for each in parts)
        value = sum(each.quantity * each.price for each in parts)
        rows.append(
            {
                "at_s": _seconds(first.time_ns - clock["opens_ns"], clock["speed"]),
                "listing_id": str(first.listing_id),
                "name": entrance.queries.name_of(first.listing_id),
                "side": SIDE_NAMES[first.side],
                "quantity": quantity,
                "price": format_price((value + quantity // 2) // quantity),
            }
        )
    return {"trades": rows, "more": cursor != 0}


def _prices(entrance: Entrance, listing_id: int, ended: Round) -> Iterator[tuple[int, int]]:
    """The last price of each interval, with the time at which that ends. The newest first."""
    interval_s = max(1, math.ceil((ended.ends_ns - ended.opens_ns) / NS_PER_SECOND / MAX_POINTS))
    cursor, later_ns = 0, None
    while True:
        candles, cursor = entrance.orders.candles(listing_id, interval_s, cursor)
        for candle in candles:
            until_ns = (candle.start_s + interval_s) * NS_PER_SECOND
            if until_ns <= ended.trades_ns:
                return
            if until_ns != later_ns:
                yield until_ns, candle.close
            later_ns = until_ns
        if cursor == 0:
            return


def _seconds(duration_ns: int, speed: float) -> float:
    """News from before the round counts as coming at its start."""
    return round(max(0, duration_ns) / NS_PER_SECOND / speed, 1)

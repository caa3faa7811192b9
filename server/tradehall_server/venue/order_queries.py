"""What a front end may ask of the orders' records. No one call takes long."""

import asyncio
from collections.abc import Callable
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from tradehall_server.core.bounds import NEVER
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import MAX_CLIENT_ID_LENGTH, OrderRecord
from tradehall_server.core.records.search import Search as Search
from tradehall_server.core.records.search import find_fills, find_open_order, find_records
from tradehall_server.engine.market_data.candles import Candle
from tradehall_server.engine.market_data.past_candles import candles_before
from tradehall_server.venue.order_views import (
    MAX_STORY_EVENTS,
    event_view,
    order_view,
    story,
    unremembered_view,
)
from tradehall_server.venue.order_views import OrderEvent as OrderEvent
from tradehall_server.venue.order_views import RecordedOrder as RecordedOrder

ROWS_PER_CALL = 256

Row = TypeVar("Row")


class Page(NamedTuple, Generic[Row]):
    """It may be short, or empty, and yet not the last. The last has a cursor of 0."""

    rows: list[Row]
    cursor: int


class OrderQueries:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._histories = exchange.recorder.histories

    def remembers(self, trader_id: int) -> bool:
        """Whether the venue keeps this trader's orders, or has kept them."""
        trader = self._exchange.traders.get(trader_id)
        return trader_id in self._histories or (trader is not None and trader.history is not None)

    def order(self, exchange_order_id: int, trader_id: int | None = None) -> RecordedOrder | None:
        """With a trader, only one of its own."""
        found = self._find(exchange_order_id, trader_id)
        return order_view(*found) if found else None

    async def raw_guests_order(self, exchange_order_id: int) -> RecordedOrder | None:
        """Only while it is open, and with no past. Others have turns during the search."""
        if 0 < exchange_order_id <= self._exchange.last_exchange_id:
            for trader in list(self._exchange.traders.values()):
                if trader.history is None and trader.orders.count > 0:
                    if order := find_open_order(trader, exchange_order_id):
                        return unremembered_view(order)
                    await asyncio.sleep(0)
        return None

    def open_order(self, trader_id: int, order_id: int) -> RecordedOrder | None:
        trader = self._exchange.traders.get(trader_id)
        order = trader.orders.get(order_id) if trader else None
        if order is None or order.record is None:
            return None
        return order_view(self._histories[trader_id], order.record)

    def by_client_id(self, trader_id: int, client_id: str) -> RecordedOrder | None:
        """The newest whose first or latest id this is. An accepted order hides a refused one."""
        history = self._histories.get(trader_id)
        record = history.by_client_id(client_id[:MAX_CLIENT_ID_LENGTH]) if history else None
        return order_view(history, record) if history and record else None

    def latest(self, trader_id: int) -> RecordedOrder | None:
        """The order that this trader entered last, accepted or not."""
        rows = self.orders(Search(trader_id, newest_first=True), most=1).rows
        return rows[0] if rows else None

    def last_number(self) -> int:
        """Of the newest record, whoever's it is."""
        return self._exchange.recorder.last_number

    def events(self, order: RecordedOrder) -> list[OrderEvent]:
        """Its entry, the first `MAX_STORY_EVENTS` events that are remembered, and its end."""
        history = self._histories.get(order.trader_id)
        record = next(history.records(order.number - 1, False), None) if history else None
        if history is None or record is None or record.number != order.number:
            return []
        return list(story(record, list(islice(history.events(record), MAX_STORY_EVENTS))))

    def orders(
        self, search: Search, cursor: int = 0, most: int = ROWS_PER_CALL
    ) -> Page[RecordedOrder]:
        cursor, most = min(cursor, NEVER), min(most, ROWS_PER_CALL)
        found, cursor = find_records(self._exchange, search, cursor, most)
        return Page([order_view(*each) for each in found], cursor)

    def fills(self, search: Search, cursor: int = 0, most: int = ROWS_PER_CALL) -> Page[OrderEvent]:
        """The search must name a trader."""
        history = self._histories.get(search.trader_id or 0)
        if history is None:
            return Page([], 0)
        found, cursor = find_fills(history, search, min(cursor, NEVER), min(most, ROWS_PER_CALL))
        return Page([event_view(each) for each in found], cursor)

    def candles(self, listing_id: int, interval_s: int, cursor: int = 0) -> Page[Candle]:
        """Newest first. A page's last may be the later part of the next page's first."""
        book, trades = self._exchange.books.get(listing_id), self._exchange.matcher.trades
        if book is None:
            return Page([], 0)
        return Page(*candles_before(trades, book, interval_s, min(cursor, NEVER)))

    def _find(self, exchange_id: int, trader_id: int | None) -> tuple[History, OrderRecord] | None:
        if 0 < exchange_id <= self._exchange.last_exchange_id:
            for each in self._histories if trader_id is None else [trader_id]:
                history = self._histories.get(each)
                if history and (record := history.find(exchange_id)):
                    return history, record
        return None


async def whole_page(
    find: Callable[[Search, int, int], Page[Row]],
    search: Search,
    most: int,
    cursor: int = 0,
    skipped: int = 0,
) -> Page[Row]:
    """Call `orders` or `fills` until there are this many rows. Others have turns in between."""
    rows: list[Row] = []
    while True:
        found, cursor = find(search, cursor, skipped + most - len(rows))
        rows += found[skipped:]
        skipped = max(0, skipped - len(found))
        if cursor == 0 or len(rows) == most:
            return Page(rows, cursor)
        await asyncio.sleep(0)

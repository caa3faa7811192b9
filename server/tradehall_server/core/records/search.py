# mypyc: compile
"""Finds records and fills a page at a time. One call looks at few, however many there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import merge
from typing import Final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import FILL, ORDER_REJECTED, PARTIAL_FILL
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Trade
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import MAX_CLIENT_ID_LENGTH, Event, OrderRecord
from tradehall_server.core.traders.trader import Trader

MOST_LOOKS: Final = 4096


@dataclass(frozen=True)
class Search:
    """None is any. The times are of an order's entry, or of a fill; `until_ns` is left out."""

    trader_id: int | None = None
    listing_id: int | None = None
    order_id: int | None = None
    exchange_order_id: int | None = None
    client_id: str | None = None
    is_open: bool | None = None
    from_ns: int | None = None
    until_ns: int | None = None
    from_exchange_order_id: int = 0  # with 1, no refused order is found
    from_trade_id: int = 0  # for fills
    newest_first: bool = False


def find_records(
    exchange: Exchange, search: Search, cursor: i64, most: i64
) -> tuple[list[tuple[History, OrderRecord]], i64]:
    """Those that it found, and the cursor to go on from, which is 0 at the start and at the end."""
    runs = [_run(exchange, each, search, cursor) for each in _histories(exchange, search)]
    candidates = runs[0] if len(runs) == 1 else merge(*runs, reverse=search.newest_first)
    found: list[tuple[History, OrderRecord]] = []
    for looks, (number, history, record) in enumerate(candidates):
        is_wanted = _is_about(search, history, record) and _is_within(search, record.entered_ns)
        if looks == MOST_LOOKS or (is_wanted and len(found) == most):
            return found, cursor
        if is_wanted:
            found.append((history, record))
        cursor = number
    return found, 0


def find_fills(history: History, search: Search, cursor: i64, most: i64) -> tuple[list[Event], i64]:
    """As `find_records`, for one trader. A busted fill is among them."""
    if search.exchange_order_id is not None and not search.newest_first:
        return _fills_of_one_order(history, search, cursor, most)
    first, last = history.forgotten + 1, history.forgotten + history.size
    step: i64 = -1 if search.newest_first else 1
    if search.newest_first:
        number = last if cursor == 0 else min(last, cursor - 1)
    else:
        number = max(first, min(cursor, last) + 1)
    found: list[Event] = []
    for _ in range(MOST_LOOKS):
        if not first <= number <= last:
            return found, 0
        event = history.entry(number) if history.is_fill(number) else None
        if isinstance(event, Event) and _is_wanted_fill(search, history, event):
            if len(found) == most:
                break
            found.append(event)
        number += step
    return found, number - step


def find_open_order(trader: Trader, exchange_id: i64) -> Order | None:
    """Only raw guests need it, so it has no index. It walks from the nearer end."""
    order, newest = trader.orders.oldest, trader.orders.newest(1)
    if order is not None and exchange_id - order.exchange_id > newest[0].exchange_id - exchange_id:
        order = newest[0]
        while order is not None and order.exchange_id > exchange_id:
            order = order.older
    while order is not None and order.exchange_id < exchange_id:
        order = order.newer
    return order if order is not None and order.exchange_id == exchange_id else None


def is_wanted_trade(search: Search, trade: Trade) -> bool:
    """By its listing, time and traders."""
    traders = (None, int(trade.incoming.trader_id), int(trade.resting.trader_id))
    return (
        search.listing_id in (None, int(trade.listing_id))
        and search.trader_id in traders
        and _is_within(search, trade.time_ns)
    )


def _fills_of_one_order(
    history: History, search: Search, cursor: i64, most: i64
) -> tuple[list[Event], i64]:
    """Here the cursor is a trade's id."""
    record = history.find(min(search.exchange_order_id or 0, NEVER))
    found: list[Event] = []
    if record is None:
        return found, 0
    looks: i64 = 0
    for event in history.events(record, cursor):
        if i64(event.status) in (FILL, PARTIAL_FILL):
            if len(found) == most or (looks >= MOST_LOOKS and cursor != 0):
                return found, cursor
            if _is_wanted_fill(search, history, event):
                found.append(event)
            cursor = event.trade_id
            looks += 1
    return found, 0


def _histories(exchange: Exchange, search: Search) -> list[History]:
    histories = exchange.recorder.histories
    if search.trader_id is None:
        return list(histories.values())
    return [histories[search.trader_id]] if search.trader_id in histories else []


def _run(
    exchange: Exchange, history: History, search: Search, cursor: i64
) -> Iterator[tuple[int, History, OrderRecord]]:
    for record in _candidates(exchange, history, search, cursor):
        yield record.number, history, record


def _candidates(
    exchange: Exchange, history: History, search: Search, cursor: i64
) -> Iterator[OrderRecord]:
    """A few open orders are not looked for among many finished ones."""
    trader = exchange.traders.get(history.trader_id)
    most_open = MOST_LOOKS // (len(exchange.recorder.histories) if search.trader_id is None else 1)
    if not search.is_open or (trader is not None and trader.orders.count > most_open):
        return history.records(cursor, search.newest_first)
    records: list[OrderRecord] = []
    for order in [] if trader is None else trader.orders.values():
        record = order.record
        if record is not None and (cursor == 0 or _is_beyond(record, cursor, search)):
            records.append(record)
    return iter(records[::-1] if search.newest_first else records)


def _is_beyond(record: OrderRecord, cursor: i64, search: Search) -> bool:
    return record.number < cursor if search.newest_first else record.number > cursor


def _is_about(search: Search, history: History, record: OrderRecord) -> bool:
    exchange_id: int = 0 if i64(record.state) == ORDER_REJECTED else int(record.exchange_id)
    client_id = search.client_id
    return (
        (search.listing_id is None or search.listing_id == int(record.listing_id))
        and (search.order_id is None or search.order_id == int(record.order_id))
        and (search.exchange_order_id is None or search.exchange_order_id == exchange_id)
        and (search.is_open is None or search.is_open == record.is_open())
        and exchange_id >= search.from_exchange_order_id
        and (client_id is None or has_client_id(history, record, client_id))
    )


def has_client_id(history: History, record: OrderRecord, client_id: str) -> bool:
    """Any that the order has borne. Without one, the client's own id is the order id."""
    wanted = client_id[:MAX_CLIENT_ID_LENGTH]
    if wanted in (record.origin.client_id or str(record.order_id), record.latest_client_id):
        return len(wanted) > 0
    for event in history.early_events(record):
        if event.origin is not None and event.origin.client_id == wanted:
            return True
    return False


def _is_within(search: Search, time_ns: int) -> bool:
    return (search.from_ns is None or time_ns >= search.from_ns) and (
        search.until_ns is None or time_ns < search.until_ns
    )


def _is_wanted_fill(search: Search, history: History, fill: Event) -> bool:
    return (
        int(fill.trade_id) >= search.from_trade_id
        and _is_within(search, fill.time_ns)
        and _is_about(search, history, fill.record)
    )

"""Asks the venue about the past. It answers a little at a time, so each of these may ask often."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeVar

from tradehall_client._api.errors import LocalError, RejectedError
from tradehall_client._api.past import Candle, Cursor, Fill, Order, to_candle, to_fill, to_order
from tradehall_client._api.records import Listing
from tradehall_client._requests.answers import rows_of
from tradehall_client._requests.arguments import checked_integer, checked_time_ns, checked_u64
from tradehall_client._requests.request import Question
from tradehall_client._session.router import Router
from tradehall_client._session.session import Session
from tradehall_protocol import (
    CandleQuery,
    CandleRow,
    FillRow,
    HistoryQuery,
    OrderRow,
    PageEnd,
    Reason,
)
from tradehall_protocol.wire.records import ONLY_DONE, ONLY_OPEN

Row = TypeVar("Row", OrderRow, FillRow, CandleRow)

MAX_ROWS = 100_000
_MOST_ROWS_ASKED = 1000
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def history_query(
    since: datetime | None, until: datetime | None, oldest_first: bool, is_open: bool | None = None
) -> HistoryQuery:
    return HistoryQuery(
        request_id=0,
        newest_first=not oldest_first,
        open_or_done=0 if is_open is None else ONLY_OPEN if is_open else ONLY_DONE,
        from_time=0 if since is None else checked_time_ns(since, "since"),
        until_time=0 if until is None else checked_time_ns(until, "until"),
    )


async def find_page(
    router: Router,
    kind: type[Row],
    query: HistoryQuery,
    listing: Listing | None,
    limit: int,
    cursor: Cursor | None,
) -> tuple[list[Row], Cursor | None]:
    """One shard's rows come after another's."""
    router.check_open()
    limit, sessions = checked_integer(limit, "limit", 1, MAX_ROWS + 1), router.sessions
    query = replace(query, wants_fills=kind is FillRow)
    if listing is not None:
        query.has_listing_id = True
        query.listing_id, *sessions = await router.find_listing(listing)
    shard, query.cursor = _checked_cursor(cursor)
    rows: list[Row] = []
    while shard < len(sessions) and len(rows) < limit:
        query.limit = min(limit - len(rows), _MOST_ROWS_ASKED)
        found, query.cursor = await _ask(sessions[shard], kind, query)
        rows += found
        shard += query.cursor == 0
    return rows, (shard, query.cursor) if shard < len(sessions) else None


async def find_order(router: Router, order_id: int) -> Order:
    """An id may be used again. It stands for the open order, or else for the newest."""
    router.check_open()
    order_id = checked_u64(order_id, "order_id")
    for open_or_done in (ONLY_OPEN, 0):
        for session in router.sessions:
            query = HistoryQuery(0, newest_first=True, limit=1, open_or_done=open_or_done)
            query.has_order_id, query.order_id = True, order_id
            while True:
                rows, query.cursor = await _ask(session, OrderRow, query)
                if rows:
                    return to_order(rows[0], await _fills_of(session, rows[0]))
                if query.cursor == 0:
                    break
    text = f"the venue remembers no order {order_id} of yours"
    raise RejectedError(text, reason=Reason.UNKNOWN_ORDER_ID, order_id=order_id)


async def find_candles(
    router: Router, listing: Listing, interval: timedelta | int | str, limit: int
) -> list[Candle]:
    interval_s, limit = _seconds_in(interval), checked_integer(limit, "limit", 1, MAX_ROWS + 1)
    listing_id, session = await router.find_listing(listing)
    query = CandleQuery(0, listing_id, interval_s)
    rows: list[CandleRow] = []
    while True:
        found, query.cursor = await _ask(session, CandleRow, query)
        if rows and found and found[0].starts_at >= rows[-1].starts_at:
            _add_earlier_part(rows[-1], found.pop(0))
        rows += found
        if query.cursor == 0 or len(rows) > limit:
            return [to_candle(row) for row in reversed(rows[:limit])]


async def _fills_of(session: Session, order: OrderRow) -> list[Fill]:
    """As the order stood, though it may have traded again since."""
    query = HistoryQuery(0, wants_fills=True, exchange_order_id=order.exchange_order_id)
    untold, fills = order.filled_quantity + order.busted_quantity, []
    while untold > 0:
        rows, query.cursor = await _ask(session, FillRow, query)
        for row in rows:
            if untold > 0:
                fills.append(to_fill(row))
            untold -= row.quantity
        if query.cursor == 0:
            break
    return fills


async def _ask(
    session: Session, kind: type[Row], query: HistoryQuery | CandleQuery
) -> tuple[list[Row], int]:
    call_id = session.calls.next_id()
    question = Question(replace(query, request_id=call_id), call_id)
    question.revision_3_feature = "questions about the past"
    await session.ask(question)
    return rows_of(question, kind), rows_of(question, PageEnd)[0].cursor


def _add_earlier_part(candle: CandleRow, earlier: CandleRow) -> None:
    candle.open_price = earlier.open_price
    candle.high_price = max(candle.high_price, earlier.high_price)
    candle.low_price = min(candle.low_price, earlier.low_price)
    candle.volume += earlier.volume


def _checked_cursor(cursor: object) -> Cursor:
    match cursor:
        case None:
            return 0, 0
        case (int(shard), int(place)) if shard >= 0 and 0 <= place < 2**64:
            return shard, place
    raise LocalError(f"{cursor!r} is not the cursor of a page")


def _seconds_in(interval: object) -> int:
    seconds = interval.total_seconds() if isinstance(interval, timedelta) else interval
    if isinstance(interval, str) and interval[:-1].isdecimal() and len(interval) < 12:
        seconds = int(interval[:-1]) * _UNITS_S.get(interval[-1], 0)
    if isinstance(seconds, int | float) and 1 <= seconds < 2**32 and seconds % 1 == 0:
        return int(seconds)
    raise LocalError(f'the interval is {interval!r}, and must be whole seconds, or such as "5m"')

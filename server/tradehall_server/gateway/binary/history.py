"""Answers a connection's questions about the past, with one page each."""

from collections.abc import Iterable

from tradehall_protocol import (
    CandleQuery,
    CandleRow,
    FillRow,
    HistoryQuery,
    Message,
    OrderRow,
    PageEnd,
    Reason,
    Scale,
)
from tradehall_protocol.wire.records import CLIENT_ID_BYTES, ONLY_DONE, ONLY_OPEN
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.order_queries import (
    ROWS_PER_CALL,
    OrderEvent,
    OrderQueries,
    Page,
    RecordedOrder,
    Search,
)

Answer = tuple[Iterable[Message], Reason]


def answer_history(orders: OrderQueries, trader_id: int, query: HistoryQuery) -> Answer:
    if not orders.remembers(trader_id):
        return (), Reason.ORDERS_NOT_REMEMBERED
    search = Search(
        trader_id=trader_id,
        listing_id=query.listing_id if query.has_listing_id else None,
        order_id=query.order_id if query.has_order_id else None,
        exchange_order_id=query.exchange_order_id or None,
        is_open={ONLY_OPEN: True, ONLY_DONE: False}.get(query.open_or_done),
        from_ns=query.from_time or None,
        until_ns=query.until_time or None,
        newest_first=bool(query.newest_first),
    )
    most = query.limit or ROWS_PER_CALL
    if query.wants_fills:
        fills = orders.fills(search, query.cursor, most)
        return [*map(_fill_row, fills.rows), PageEnd(fills.cursor)], Reason.NONE
    found: Page[RecordedOrder] = orders.orders(search, query.cursor, most)
    return [*map(_order_row, found.rows), PageEnd(found.cursor)], Reason.NONE


def answer_candles(entrance: Entrance, query: CandleQuery) -> Answer:
    instrument = entrance.queries.instrument(query.listing_id)
    if instrument is None:
        return (), entrance.queries.why_no_listing(query.listing_id)
    if query.interval_s == 0:
        return (), Reason.INVALID_INTERVAL
    candles, cursor = entrance.orders.candles(query.listing_id, query.interval_s, query.cursor)
    rows = [
        CandleRow(
            *(each.start_s * NS_PER_SECOND, each.open, each.high, each.low, each.close),
            *(each.volume, *_digits(instrument.scale)),
        )
        for each in candles
    ]
    return [*rows, PageEnd(cursor)], Reason.NONE


def _order_row(order: RecordedOrder) -> OrderRow:
    client_id = order.latest_client_id.encode(errors="replace")[:CLIENT_ID_BYTES]
    return OrderRow(
        *(order.listing_id, order.order_id, order.exchange_order_id, order.price),
        *(order.total_quantity, order.filled_quantity, order.open_quantity, order.busted_quantity),
        *(order.filled_value, order.fees, order.entered_ns, order.updated_ns),
        *(order.stop_price, order.trail_amount, order.trail_percent, order.expires_ns, order.peak),
        *(order.other_leg_id or 0, order.entry_order_id or 0),
        *(order.other_leg_id is not None, order.entry_order_id is not None),
        *(order.is_dormant, order.takes_profit, order.hidden, order.reduce_only),
        *(order.side, order.order_type, order.time_in_force, order.self_trade),
        *(order.state, order.port, order.reason, *_digits(order.scale)),
        client_id=client_id.decode(errors="ignore"),
    )


def _fill_row(fill: OrderEvent) -> FillRow:
    return FillRow(
        *(fill.listing_id, fill.order_id, fill.exchange_order_id, fill.trade_id, fill.time_ns),
        *(fill.price, fill.quantity, fill.fee, fill.side, fill.liquidity, fill.is_busted),
        *_digits(fill.scale),
    )


def _digits(scale: Scale) -> tuple[int, int, int, int]:
    return (
        scale.price_decimals,
        scale.quantity_decimals,
        scale.amount_decimals,
        scale.shown_decimals,
    )

"""The TradeCaptureReportRequest: the trader's own trades, whichever port their orders came by."""

from collections import deque
from typing import NamedTuple

from tradehall_protocol import Status
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.bounds import NEVER
from tradehall_server.gateway.fix.codec import exec_types, kinds, tags
from tradehall_server.gateway.fix.codec.encoding import (
    Fields,
    format_time,
    parse_time_ns,
    span_of_date,
)
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.versions import FIX_44
from tradehall_server.gateway.fix.orders.execution_reports import ABSOLUTE, fill_id
from tradehall_server.gateway.fix.orders.order import SIDE_CODES, SIDES, Order, fee_asset
from tradehall_server.gateway.fix.queries.answers import (
    SUBSCRIBE,
    Context,
    Subscriptions,
    report_work,
)
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.publisher import Work
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.gateway.fix.requests.symbols import NO_SYMBOL, symbol_of
from tradehall_server.gateway.fix.session.rejects import refuse_request
from tradehall_server.venue.queries import Fill

_ALL_TRADES, _MATCHED_TRADES = 0, 1  # TradeRequestType
_SUCCESSFUL, _UNSUPPORTED = 0, 8  # TradeRequestResult. An unknown instrument is 1, as for an order.
_ACCEPTED, _COMPLETED, _REJECTED = 0, 1, 2  # TradeRequestStatus
_NEW, _CANCEL = 0, 1  # TradeReportTransType
_FILL_BYTES = 512  # which a fill holds on to until it is sent


class _Query(NamedTuple):
    request: Message
    listing_id: int | None
    times_ns: range


class TradeCapture:
    def __init__(self, context: Context) -> None:
        self.subscriptions = Subscriptions[_Query](context, tags.TRADE_REQUEST_ID)
        self._context = context
        self._queries = context.entrance.queries
        self._channel = context.entrance.channel_for(context.blotter.trader)
        self._output = context.connection.output
        # Each with whether it is a bust, and the subscriptions of its time.
        self._unsent: deque[tuple[Fill, bool, list[_Query]]] = deque()

    def handle(self, request: Message) -> Steps:
        try:
            if self.subscriptions.end_if_asked(request):
                self._acknowledge(request, _SUCCESSFUL, _COMPLETED, None, None)
                return
            query = self._read(request)
        except RefusalError as error:
            self._acknowledge(request, error.code, _REJECTED, None, str(error))
            return
        fills: list[Fill] = []
        # It goes on to the trades made meanwhile, so that the updates start where it ends.
        trade_id = self._queries.first_trade_id()
        while trade_id <= self._queries.last_trade_id():
            for fill in self._queries.fills_in(self._channel, trade_id):
                if not fill.is_busted and self._fits(query, fill):
                    fills.append(fill)
                    self._output.charge(_FILL_BYTES)
            trade_id += 1
            yield None
        is_done = not fills and request.get(tags.SUBSCRIPTION_REQUEST_TYPE) != SUBSCRIBE
        text = "no trade fits the request" if is_done else None
        self._acknowledge(
            request, _SUCCESSFUL, _COMPLETED if is_done else _ACCEPTED, len(fills), text
        )
        self.subscriptions.add_if_asked(request, query)
        for position, fill in enumerate(fills, 1):
            more: Fields = [
                (tags.TOT_NUM_TRADE_REPORTS, len(fills)),
                (tags.LAST_RPT_REQUESTED, "Y" if position == len(fills) else "N"),
                (tags.PREVIOUSLY_REPORTED, "Y"),
            ]
            as_now = self._queries.fills_in(self._channel, fill.trade_id)
            self._report(request, fill, any(each.is_busted for each in as_now), more)
            yield None
        self._output.charge(-len(fills) * _FILL_BYTES)

    def traded(self, report: Report) -> None:
        if not self.subscriptions.by_id:
            return
        for fill in self._queries.fills_in(self._channel, int(report.trade_id)):
            if fill.side == report.side:
                queries = list(self.subscriptions.by_id.values())
                self._unsent.append((fill, report.status == Status.BUSTED, queries))
                self._output.charge(_FILL_BYTES)
                self._context.publisher.request(self._send_unsent)

    def _send_unsent(self) -> Work:
        more: Fields = [(tags.UNSOLICITED_INDICATOR, "Y"), (tags.PREVIOUSLY_REPORTED, "N")]
        while self._unsent and self.subscriptions.by_id:
            fill, is_bust, queries = self._unsent.popleft()
            self._output.charge(-_FILL_BYTES)
            for query in self.subscriptions.still_among(queries):
                if self._fits(query, fill):
                    self._report(query.request, fill, is_bust, more)
                yield report_work(query.request)
        self._output.charge(-len(self._unsent) * _FILL_BYTES)
        self._unsent.clear()

    def _read(self, request: Message) -> _Query:
        kind = int(request[tags.TRADE_REQUEST_TYPE])
        if kind not in (_ALL_TRADES, _MATCHED_TRADES):
            raise RefusalError("TradeRequestType must be 0 (all) or 1 (matched)", _UNSUPPORTED)
        self.subscriptions.check(request)
        book = self._context.symbols.book_if_named(request)
        times_ns = range(NEVER) if kind == _ALL_TRADES else _read_times(request)
        return _Query(request, book.listing_id if book else None, times_ns)

    def _order_of(self, fill: Fill) -> Order | None:
        order = self._context.trading.orders.get(fill.order_id)
        return order if order and order.exchange_id == fill.exchange_id else None

    def _fits(self, query: _Query, fill: Fill) -> bool:
        request = query.request
        exec_id, order = fill_id(fill.side, fill.trade_id), self._order_of(fill)
        ids = {
            tags.ORDER_ID: str(fill.exchange_id),
            tags.EXEC_ID: exec_id,
            tags.TRADE_REPORT_ID: exec_id,
        }
        cl_ord_id = request.get(tags.CL_ORD_ID)
        return (
            query.listing_id in (None, fill.listing_id)
            and fill.time_ns in query.times_ns
            and (tags.SIDE not in request or SIDES.get(request[tags.SIDE]) == fill.side)
            and (cl_ord_id is None or (order is not None and cl_ord_id in order.chain))
            and all(request.get(tag, value) == value for tag, value in ids.items())
        )

    def _acknowledge(
        self,
        request: Message,
        result: int | str | None,
        status: int,
        count: int | None,
        text: str | None,
    ) -> None:
        if self._context.version == FIX_44:
            fields: Fields = [
                (tags.TRADE_REQUEST_ID, request[tags.TRADE_REQUEST_ID]),
                (tags.TRADE_REQUEST_TYPE, request[tags.TRADE_REQUEST_TYPE]),
                (tags.SUBSCRIPTION_REQUEST_TYPE, request.get(tags.SUBSCRIPTION_REQUEST_TYPE)),
                (tags.TOT_NUM_TRADE_REPORTS, count),
                (tags.TRADE_REQUEST_RESULT, result),
                (tags.TRADE_REQUEST_STATUS, status),
                (tags.SYMBOL, request.get(tags.SYMBOL, NO_SYMBOL)),
                (tags.TEXT, text),
            ]
            self._context.answer(request, kinds.TRADE_CAPTURE_ACK, fields)
        elif text:
            refuse_request(self._context.blotter.session, request, text)

    def _report(self, request: Message, fill: Fill, is_bust: bool, more: Fields) -> None:
        order = self._order_of(fill)
        exec_id, time = fill_id(fill.side, fill.trade_id), format_time(fill.time_ns)
        symbol = symbol_of(self._context.entrance.exchange, fill.listing_id)
        instrument = self._queries.described(fill.listing_id)
        scale = instrument.scale
        fields: Fields = [
            (tags.TRADE_REPORT_ID, f"{exec_id}-bust" if is_bust else exec_id),
            (tags.TRADE_REPORT_TRANS_TYPE, _CANCEL if is_bust else _NEW),
            (tags.TRADE_REQUEST_ID, request[tags.TRADE_REQUEST_ID]),
            (tags.EXEC_TYPE, exec_types.TRADE_CANCEL if is_bust else exec_types.TRADE),
            (tags.TRADE_REPORT_REF_ID, exec_id if is_bust else None),
            (tags.EXEC_ID, exec_id),
            (tags.SECONDARY_EXEC_ID, fill.trade_id),
            *more,
            (tags.SYMBOL, order.symbol if order else symbol),
            (tags.LAST_QTY, scale.format_quantity(fill.quantity)),
            (tags.LAST_PX, scale.format_price(fill.price)),
            (tags.TRADE_DATE, time[:8]),
            (tags.TRANSACT_TIME, time),
            (tags.NO_SIDES, 1),
            (tags.SIDE, order.side if order else SIDE_CODES[fill.side]),
            (tags.ORDER_ID, fill.exchange_id),
            (tags.CL_ORD_ID, order.cl_ord_id if order else None),
            (tags.ACCOUNT, order.account if order else None),
            (tags.COMMISSION, scale.format_amount(fill.fee)),
            (tags.COMM_TYPE, ABSOLUTE),
            (tags.COMM_CURRENCY, fee_asset(instrument, fill.side) or None),
        ]
        self._context.answer(request, kinds.TRADE_CAPTURE_REPORT, fields)


def _read_times(request: Message) -> range:
    """One entry of NoDates is a day, or a time to start from. Two are the first and the last."""
    spans = []
    entries = request.entries(tags.NO_DATES, tags.TRADE_DATE, tags.TRANSACT_TIME)
    for entry in entries:
        if tags.TRANSACT_TIME in entry:
            time_ns = parse_time_ns(entry[tags.TRANSACT_TIME])
            # Reports give times to the millisecond.
            spans.append(range(time_ns, time_ns + 10**6 if len(entries) > 1 else NEVER))
        else:
            spans.append(span_of_date(entry[tags.TRADE_DATE]))
    return range(spans[0].start, spans[-1].stop) if spans else range(NEVER)

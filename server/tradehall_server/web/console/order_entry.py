"""The trader behind one console: its requests, its orders and positions, and its reports."""

from collections import deque

from tradehall_protocol import (
    DeleteOrder,
    MassCancel,
    Message,
    Port,
    ReplaceOrder,
    ReplaceStopOrder,
)
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.order_ids import FIRST_WEB_ORDER_ID
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Instrument
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import (
    Json,
    order_view,
    trader_state,
)
from tradehall_server.venue.channel import Channel, MustWaitError
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.instrument_rules import with_rule
from tradehall_server.venue.queries import OpenOrder
from tradehall_server.web.console.reports import Outcome, TimedReport, report_view, retained_reports
from tradehall_server.web.console.ticket import NewOrder, read_price, read_quantity, read_ticket

MAX_ROWS = 100
AMEND_KEYS = ("order_id", "quantity", "price", "stop_price")


class OrderEntry(ReportSink):
    """With no account it is an anonymous trader, who joins the venue at the first request."""

    def __init__(self, entrance: Entrance, account: str) -> None:
        self._entrance = entrance
        self._account = account
        self._channel: Channel | None = (
            entrance.account_channel(account, port=Port.WEB) if account else None
        )
        self._reports: deque[TimedReport] = deque(maxlen=MAX_ROWS)
        self._outcome: Outcome | None = None  # of the request being carried out
        if account:
            stream = entrance.account_stream(account)
            self._reports.extend(retained_reports(stream, MAX_ROWS))
            stream.listeners.append(self)

    def close(self) -> None:
        if self._channel and self._account:
            # Not `leave`: a look at an account must not set off its cancel-on-disconnect.
            self._entrance.stream_of(self._channel.trader).listeners.remove(self)
        elif self._channel:
            self._entrance.leave(self._channel.trader)

    def enter(self, fields: Fields) -> Json:
        if self._outcome:
            return self._final_view(self._outcome)
        # Following the exchange's own numbering, no id returns after a restart.
        order_id = self._free_order_id(
            FIRST_WEB_ORDER_ID + self._entrance.queries.last_exchange_order_id() + 1
        )
        stop_order_id = self._free_order_id(order_id + 1)
        instrument = self._entrance.queries.described(fields.unsigned("listing_id"))
        now_ns = self._entrance.clock.read()
        order = read_ticket(fields, order_id, stop_order_id, now_ns, instrument.scale)
        return self._submit_for_outcome(order, instrument)

    def amend(self, fields: Fields) -> Json:
        """What is not given stays as it is now, so a new price never undoes a fill just made."""
        if self._outcome:
            return self._final_view(self._outcome)
        order_id = fields.unsigned("order_id")
        order = self._open_order(order_id)
        if order is None:
            raise UserError("the order is no longer open")
        scale, quantity = order.instrument.scale, order.quantity
        if "quantity" in fields:
            quantity = read_quantity(fields, "quantity", scale)
        terms = (order_id, quantity, read_price(fields, "price", scale) or order.price)
        stop_price = read_price(fields, "stop_price", scale)
        request = ReplaceStopOrder(*terms, stop_price) if stop_price else ReplaceOrder(*terms)
        return self._submit_for_outcome(request, order.instrument)

    def cancel(self, fields: Fields) -> None:
        self._submit(DeleteOrder(fields.unsigned("order_id")))

    def cancel_all(self, _: Fields) -> None:
        self._submit(MassCancel(request_id=0, all_listings=True))

    def state(self, listing_id: int) -> Json:
        trader = self._channel.trader if self._channel else None
        return trader_state(self._entrance.exchange, trader, listing_id, MAX_ROWS)

    def changes(self) -> Json:
        """The latest of the reports since the last call."""
        reports = [report_view(report, self._entrance.queries) for report in self._reports]
        self._reports.clear()
        return {"reports": reports} if reports else {}

    def report(self, report: Report) -> None:
        sent = report.as_message()
        self._reports.append(TimedReport(report.time_ns, sent))
        if self._outcome:
            self._outcome.add(sent)

    def _submit_for_outcome(
        self, request: NewOrder | ReplaceOrder | ReplaceStopOrder, instrument: Instrument
    ) -> Json:
        self._outcome = outcome = Outcome(request.order_id, instrument.scale)
        try:
            self._submit(request, instrument)
        except BaseException:
            self._outcome = None
            raise
        return self._final_view(outcome)

    def _final_view(self, outcome: Outcome) -> Json:
        """A long sweep takes several turns. The request that is made again only waits for it."""
        assert self._channel is not None
        if self._channel.is_busy():
            raise MustWaitError
        self._outcome = None
        order = self._channel.trader.orders.get(outcome.order_id)
        return outcome.view() | {"open": None if order is None else order_view(order)}

    def _submit(self, request: Message, instrument: Instrument | None = None) -> None:
        if self._channel is None:
            self._channel = self._entrance.guest_channel(self, port=Port.WEB)
        if reason := self._channel.request(request):
            text = self._channel.why_refused(reason)
            raise UserError(with_rule(text, reason, instrument) if instrument else text)

    def _open_order(self, order_id: int) -> OpenOrder | None:
        return self._entrance.queries.open_order(self._channel, order_id) if self._channel else None

    def _free_order_id(self, order_id: int) -> int:
        """The first from this one on."""
        while self._open_order(order_id):
            order_id += 1
        return order_id

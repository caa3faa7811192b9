"""The requests that one logged-on connection takes, each with its handler."""

from collections.abc import Callable
from functools import partial

from tradehall_protocol.wire.replies import Report
from tradehall_server.gateway.fix.codec import kinds
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.codec.versions import FIX_42
from tradehall_server.gateway.fix.market_data.requests import MarketData
from tradehall_server.gateway.fix.market_data.trading_status import SessionStatus, StatusChanges
from tradehall_server.gateway.fix.market_data.views import Views
from tradehall_server.gateway.fix.orders.order_entry import OrderEntry
from tradehall_server.gateway.fix.queries.answers import Context
from tradehall_server.gateway.fix.queries.mass_status import report_mass_status
from tradehall_server.gateway.fix.queries.positions import Positions
from tradehall_server.gateway.fix.queries.securities import define_securities, list_securities
from tradehall_server.gateway.fix.queries.trade_capture import TradeCapture
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.session.protocol import Handlers
from tradehall_server.gateway.fix.session.rejects import refuse_request
from tradehall_server.gateway.fix.session.sender import Sender


class Requests:
    def __init__(
        self,
        context: Context,
        views: Views,
        statuses: StatusChanges,
        sender: Sender,
        order_entry: OrderEntry,
    ) -> None:
        self.session_status = SessionStatus(context, statuses)
        self._context = context
        self._market_data = MarketData(context, views, sender)
        self._positions = Positions(context)
        self._trade_capture = TradeCapture(context)
        is_read_only = context.blotter is not context.trading
        self.must_wait: Callable[[Message], bool] = (
            (lambda request: False) if is_read_only else order_entry.must_wait
        )
        # The dictionary refuses any of these types that the version lacks.
        self.handlers: Handlers = {
            kinds.MASS_STATUS: partial(report_mass_status, context),
            kinds.MARKET_DATA_REQUEST: partial(self._queue, self._market_data.handle),
            kinds.SESSION_STATUS_REQUEST: self.session_status.handle,
        }
        for kind, handler in order_entry.handlers.items():
            self.handlers[kind] = self._refuse_on_drop_copy if is_read_only else handler
        queries: dict[str, Callable[[Message], Steps]] = {
            kinds.SECURITY_LIST_REQUEST: partial(list_securities, context),
            kinds.TRADE_CAPTURE_REQUEST: partial(self._follow_trades, self._trade_capture.handle),
            kinds.POSITIONS_REQUEST: partial(self._follow_trades, self._positions.handle),
        }
        if context.version == FIX_42:
            queries[kinds.SECURITY_DEFINITION_REQUEST] = partial(define_securities, context)
        self.handlers |= {kind: partial(self._queue, query) for kind, query in queries.items()}

    def close(self) -> None:
        self._market_data.close()
        self.session_status.close()
        self._positions.subscriptions.by_id.clear()
        self._trade_capture.subscriptions.by_id.clear()
        if self._hear in self._context.trading.listeners:
            self._context.trading.listeners.remove(self._hear)

    def _queue(self, answer: Callable[[Message], Steps], request: Message) -> None:
        self._context.backlog.add(answer(request))

    def _follow_trades(self, answer: Callable[[Message], Steps], request: Message) -> Steps:
        """A session that never asks about its trades costs its reports nothing."""
        if self._hear not in self._context.trading.listeners:
            self._context.trading.listeners.append(self._hear)
        return answer(request)

    def _hear(self, report: Report) -> None:
        if report.trade_id:
            self._trade_capture.traded(report)
            self._positions.traded(report)

    def _refuse_on_drop_copy(self, request: Message) -> None:
        refuse_request(self._context.blotter.session, request, "a drop copy is read-only")

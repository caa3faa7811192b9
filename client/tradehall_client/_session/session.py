# mypyc: compile
"""One trader's conversation with one shard, across as many connections as it takes."""

import asyncio
import copy
import logging
import secrets
from collections.abc import Sequence
from typing import Protocol, final

from mypy_extensions import i64, u64

from tradehall_client._api.errors import DisconnectedError, LocalError
from tradehall_client._api.limits import to_breach
from tradehall_client._requests.calls import Calls
from tradehall_client._requests.request import Call, Question, too_old_for
from tradehall_client._requests.risk_only import RiskOnlyOrders
from tradehall_client._session.broken_rules import broken_rule
from tradehall_client._session.connection import Connection
from tradehall_client._session.connector import RETRY_S, Connector, Countdown
from tradehall_client._session.frame_reader import FrameReader, StreamListener
from tradehall_client._session.report_gap import ReportGap
from tradehall_client._session.report_queue import ReportQueue, is_status
from tradehall_client._session.settings import Settings
from tradehall_client._session.subscriptions import Subscriptions
from tradehall_protocol import (
    Logon,
    LogonAccepted,
    Query,
    Reason,
    Resume,
    ScaleRow,
    Subject,
)
from tradehall_protocol.wire.broken_rules import BROKEN_RULES
from tradehall_protocol.wire.limits import Refusal, figures_in
from tradehall_protocol.wire.replies import Report
from tradehall_protocol.wire.scale_rows import scale_in

log = logging.getLogger("tradehall_client")
_LISTING_IS_GONE = (Reason.UNKNOWN_LISTING, Reason.WRONG_SHARD, Reason.DELISTED)


class SessionOwner(Protocol):
    def on_reconnected(self, session: "Session", *, is_new: bool) -> None:
        """`is_new` means that the venue did not know the session."""

    def on_failure(self, error: DisconnectedError) -> None: ...


@final
class Session(StreamListener):
    def __init__(
        self,
        addresses: Sequence[str],
        settings: Settings,
        reports: ReportQueue,
        owner: SessionOwner,
    ) -> None:
        self.calls = Calls(settings.max_in_flight)
        self.scales = reports.scales
        self.told_scales: set[int] = set()  # the listings that had a ScaleRow on this connection
        self.subscriptions = Subscriptions(self.calls.next_id, self.send, self.scales)
        self.connection: Connection | None = None
        self.risk_only = False
        self.risk_only_orders = RiskOnlyOrders()
        # Whether the venue has shown the instruments, as last fetched, to be out of date.
        self.listings_changed = False
        # The number of the next message in the account's stream, or 0 before the first logon.
        self.next_number = 0
        self._revision = 0
        self._settings = settings
        self._reports = reports
        self._owner = owner
        self._connector = Connector(addresses, settings)
        self._session_id = 1 + secrets.randbelow(2**63)
        self._loop = asyncio.get_running_loop()
        self._error: DisconnectedError | None = None
        self._flush_due = False
        self._gap = ReportGap(self, reports)
        self._reconnect_task: asyncio.Task[None] | None = None
        self._countdown = Countdown(self._connector, settings, owner.on_failure)

    @property
    def connected(self) -> bool:
        return self.connection is not None and self.connection.error is None

    @property
    def ended(self) -> bool:
        return self._error is not None

    async def open(self) -> None:
        connection = await self._connector.connect(self._logon(), keep_trying=False)
        self._use_connection(connection)
        self._reconnect_task = asyncio.create_task(self._stay_connected(connection))

    def end(self, error: DisconnectedError) -> None:
        if self._error:
            return
        self._error = error
        self._countdown.stop()
        if self._reconnect_task:
            self._reconnect_task.cancel()
        if self.connection:
            self.flush()
            self.connection.drop("closed")
            self.connection = None
        self.calls.fail(error)
        self.subscriptions.fail(error)
        self._gap.abandon()

    async def wait_ended(self) -> None:
        if self._reconnect_task:
            await asyncio.wait([self._reconnect_task])

    def send(self, call: Call) -> None:
        """Queue a call. All that are queued in one turn of the event loop leave in one write."""
        if self._error is not None:
            call.finish(self._error)
            return
        # While the venue is away its revision is not known. The router sends the call again.
        if self._revision == 1 and self.connected:
            try:
                call.fit_first_revision()
            except LocalError as error:
                call.finish(error)
                return
        if call.revision_3_feature and self._revision < 3 and self.connected:
            call.finish(too_old_for(call.revision_3_feature))
            return
        self.calls.add(call)
        self._flush_soon()

    def send_first(self, questions: list[Question]) -> None:
        self.calls.unsent.put_first([*questions])
        self._flush_soon()

    async def ask(self, call: Call) -> None:
        """Send a call and wait for its end. A call cancelled before it has left never does."""
        call.waiter = self._loop.create_future()
        self.send(call)
        await call.waiter
        if call.error:
            raise copy.copy(call.error)

    async def barrier(self) -> None:
        """Wait for all that the venue has done so far, and for any snapshot that a book needs."""
        await self.ask(self.calls.barrier())
        while not self.subscriptions.all_live:
            await self.ask(self.calls.barrier())

    def query(self, subject: Subject) -> Question:
        call_id = self.calls.next_id()
        question = Question(Query(call_id, subject), call_id)
        if self._revision == 1 and self.connected:
            question.fit_first_revision()
        return question

    def _flush_soon(self) -> None:
        if not self._flush_due and not self.calls.unsent.is_empty():
            self._flush_due = True
            self._loop.call_soon(self.flush)

    def flush(self) -> None:
        self._flush_due = False
        self.write_batch()

    def write_batch(self) -> bool:
        if self.connection and not self.connection.error and (batch := self.calls.take_batch()):
            self.connection.write(batch)
            return True
        return False

    def on_response(self, request_id: u64, accepted: bool, time_ns: i64) -> None:
        self.next_number += 1
        request = self.calls.respond(request_id, accepted, time_ns)
        if self.risk_only and accepted:
            self.risk_only_orders.apply(request)

    def on_refusal(self, refusal: Refusal, time_ns: i64) -> None:
        self.next_number += 1
        request = self.calls.respond(refusal.order_id, False, time_ns)
        request.reason, request.breach = refusal.reason, to_breach(figures_in(refusal))

    def on_report(self, report: Report, frame: bytes) -> None:
        if not is_status(report.status):
            raise ValueError(f"{report.status} is not a valid Status")
        self.next_number += 1
        if report.reason and report.reason in _LISTING_IS_GONE:
            self.listings_changed = True
        if report.reason and report.reason in BROKEN_RULES:
            self._name_broken_rule(report)
        self.calls.report(report)
        self.scales.follow(report)
        if self._gap.cause:
            return
        if self._reports.full:
            self._gap.open(f"{self._settings.max_reports:,} were waiting to be read")
        else:
            self._reports.put(frame)

    def _name_broken_rule(self, report: Report) -> None:
        request, listing_id = self.calls.unexplained_refusal(), int(report.listing_id)
        row, more = self.scales.instruments.get(listing_id), self.scales.rows.get(listing_id)
        if request is not None and row is not None:
            # A refused change is reported with the order's old terms.
            quantity, price = int(request.open), getattr(request, "price", 0)
            request.broken_rule = broken_rule(report.reason, quantity, price, row, more)

    def on_scale(self, row: ScaleRow) -> None:
        self.told_scales.add(row.listing_id)
        is_changed = scale_in(row) != self.scales.of(row.listing_id)
        if is_changed:
            self._reports.read_all()
        self.scales.learn(row)
        if is_changed:
            self.subscriptions.renew(row.listing_id)

    def on_names_changed(self) -> None:
        self.listings_changed = True

    def on_read(self) -> None:
        self._flush_soon()

    def _logon(self) -> Logon:
        settings = self._settings
        if not settings.account:
            # It asks for no heartbeat check, so that a paused script keeps its orders.
            return Logon()
        heartbeat_ms = round(settings.heartbeat_s * 1000)
        return Logon(
            settings.account, settings.token, self._session_id, self.next_number, heartbeat_ms
        )

    def _use_connection(self, connection: Connection) -> None:
        assert connection.acceptance is not None
        is_reconnect = self.next_number > 0
        is_known = is_reconnect and self._settle_in_flight(connection.acceptance)
        self.next_number = connection.acceptance.next_number
        self.risk_only = bool(connection.acceptance.risk_only)
        self._revision = connection.revision
        self.connection = connection
        self.told_scales.clear()
        self.scales.forget_orders()
        if is_reconnect:
            self._owner.on_reconnected(self, is_new=not is_known)
        connection.start(FrameReader(self.calls, self.subscriptions, self).feed)
        self._flush_soon()

    def _settle_in_flight(self, acceptance: LogonAccepted) -> bool:
        """False if the venue does not know the session."""
        # A reconnection has worked only once all that is sent again has been answered.
        settled = self.calls.barrier()
        settled.on_done = lambda _: self._countdown.stop()
        self.calls.unsent.put_first([settled])
        known = acceptance.resume in (Resume.RESUMED, Resume.TOO_OLD)
        counted = known and self.calls.resume(acceptance.requests_done)
        if counted and acceptance.next_number == self.next_number:
            return True
        if counted:
            cause = "the venue no longer holds the answers and reports of the time away"
        else:
            cause = "the venue has lost this session, or the account has logged on elsewhere since"
        self.calls.abandon_requests(acceptance.requests_done, cause)
        self._gap.open(cause)
        return counted

    async def _stay_connected(self, connection: Connection) -> None:
        try:
            while True:
                await connection.dropped.wait()
                connection = await self._reconnect(connection)
        except DisconnectedError as error:
            self._owner.on_failure(error)

    async def _reconnect(self, lost: Connection) -> Connection:
        assert lost.error is not None
        self.connection = None
        if not (self._settings.account and self._settings.reconnect_s and lost.may_retry):
            raise lost.error
        log.info("%s; reconnecting", lost.error)
        self.subscriptions.renew()
        if self._countdown.is_running:
            # The last reconnection did not hold.
            await asyncio.sleep(RETRY_S)
        else:
            self._countdown.start(lost.error)
        connection = await self._connector.connect(self._logon(), keep_trying=True)
        log.info("reconnected to %s", connection.address)
        self._use_connection(connection)
        return connection

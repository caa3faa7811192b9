# mypyc: compile
"""A stretch of a session's reports that is left out, and the notice that ends it."""

from typing import Protocol

from tradehall_client._api.errors import ReportsMissedError
from tradehall_client._api.records import to_open_order, to_position
from tradehall_client._requests.answers import order_rows_of, rows_of
from tradehall_client._requests.request import Call, Question
from tradehall_client._session.report_queue import ReportQueue
from tradehall_protocol import PositionRow, Subject


class _Session(Protocol):
    next_number: int

    @property
    def ended(self) -> bool: ...

    def query(self, subject: Subject) -> Question: ...

    def send_first(self, questions: list[Question]) -> None: ...


class ReportGap:
    def __init__(self, session: _Session, reports: ReportQueue) -> None:
        self.cause = ""  # why reports are being left out, until the user has been sent notice
        self._session = session
        self._reports = reports
        self._is_asking = False

    def open(self, cause: str) -> None:
        self.cause = self.cause or cause
        self._reports.on_empty.add(self._resynchronise)
        if not self._reports.full:
            self._resynchronise()

    def abandon(self) -> None:
        """The session has ended, so the notice of an open gap goes without the trader's state."""
        if self.cause:
            self._reports.put(ReportsMissedError(f"reports were missed: {self.cause}"))

    def _resynchronise(self) -> None:
        """End the gap at a point in the stream where the trader's whole state is known."""
        if self._is_asking:
            return
        self._is_asking = True
        session = self._session
        orders = session.query(Subject.ORDERS_WITH_TERMS)
        positions = session.query(Subject.POSITIONS_WITH_PROFIT)
        number_at_positions = 0

        def mark(_: Call) -> None:
            nonlocal number_at_positions
            number_at_positions = session.next_number

        def notify(_: Call) -> None:
            self._is_asking = False
            if session.ended:
                return
            if number_at_positions == session.next_number:
                self._close(orders, positions)
            else:
                self._resynchronise()

        positions.on_done, orders.on_done = mark, notify
        # In this order a server answers both at once, however busy the market is.
        session.send_first([positions, orders])

    def _close(self, orders: Question, positions: Question) -> None:
        notice = ReportsMissedError(
            f"reports were missed: {self.cause}",
            open_orders=[
                to_open_order(row, self._reports.scales.of) for row in order_rows_of(orders)
            ],
            positions=[
                to_position(row, self._reports.scales.of) for row in rows_of(positions, PositionRow)
            ],
        )
        self.cause = ""
        self._reports.on_empty.discard(self._resynchronise)
        self._reports.put(notice)

# mypyc: compile
"""One connection's way in for one trader's requests.

It holds a request back while the venue has long work in its way, and puts it before a sandbox's
rules, so that no port need do either.
"""

from typing import Final, Protocol, final

from mypy_extensions import i64

from tradehall_protocol import Message, Port, Reason, encode
from tradehall_protocol.wire.limits import with_figures
from tradehall_server.core.records.record import Origin
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.requests import must_wait
from tradehall_server.venue.sequencing.sequencer import Sequencer

AS_USUAL: Final = -1


class MustWaitError(Exception):
    """Long work, or a sandbox's rule, holds the request. Nothing has changed: try again later."""


class Rules(Protocol):
    """A sandbox's, as they bear on one connection. `run` and `request` stand in for a channel's."""

    def is_idle(self) -> bool: ...

    def run(
        self,
        channel: "Channel",
        data: bytes,
        start: int,
        stop: int,
        little: bool,
        version: int,
        answer_all: bool,
    ) -> int: ...

    def request(self, channel: "Channel", request: Message) -> int: ...

    def submit(self, frame: bytes) -> int:
        """The reason, if the rules have carried the request out themselves, or else AS_USUAL."""


@final
class Channel:
    def __init__(
        self,
        sequencer: Sequencer,
        trader: Trader,
        requester: ReportSink,
        rules: Rules | None,
        port: Port,
    ) -> None:
        self.trader: Final = trader
        self.requester: Final = requester  # hears the responses to `run`
        self.origin = Origin(port)  # of the request in hand
        self._rules: Final = rules
        self._sequencer: Final = sequencer
        self._submissions: Final = sequencer.submissions
        self._exchange: Final = sequencer.exchange

    def label(self, client_id: str, stop_client_id: str = "", profit_client_id: str = "") -> None:
        """Give the client's own id for what is submitted next, and those of its other orders."""
        self.origin = Origin(self.origin.port, client_id, stop_client_id, profit_client_id)

    def request(
        self,
        request: Message,
        client_id: str = "",
        stop_client_id: str = "",
        profit_client_id: str = "",
    ) -> Reason:
        """A whole turn of one request, whose reports come before this returns.

        Raises MustWaitError, or ConnectionAbortedError if a sandbox's rule loses the request.
        """
        frame, rules = encode(request), self._rules
        self.label(client_id, stop_client_id, profit_client_id)
        self._sequencer.read_clock()
        try:
            if self.must_wait(frame):
                raise MustWaitError
            return Reason(self.submit(frame) if rules is None else rules.request(self, request))
        finally:
            self._sequencer.flush()

    def run(
        self, data: bytes, start: int, stop: int, little: bool, version: int, answer_all: bool
    ) -> int:
        """The frames of one read, as `apply_requests` takes them. The connection flushes.

        It stops before a request that must wait, and then the turn `is_spent`.
        """
        rules = self._rules
        if rules is not None and not rules.is_idle():
            return rules.run(self, data, start, stop, little, version, answer_all)
        return self.run_as_usual(data, start, stop, little, version, answer_all)

    def run_as_usual(
        self, data: bytes, start: int, stop: int, little: bool, version: int, answer_all: bool
    ) -> int:
        return self._sequencer.run_requests(
            self.trader, self.requester, data, start, stop, little, version, answer_all, True
        )

    def submit(self, frame: bytes) -> i64:
        """One big-endian frame, within a connection's turn. Returns its reason.

        It is for a protocol that must know whether a request `must_wait` before it takes it.
        """
        rules = self._rules
        if rules is not None:
            reason: i64 = rules.submit(frame)
            if reason != AS_USUAL:
                return reason
        return self._submissions.submit(self.trader, frame, self.origin)

    def why_refused(self, reason: Reason) -> str:
        """In words and figures, for the request that has just been refused."""
        return with_figures(reason.text, self._exchange.reporter.latest_breach)

    def may_wait(self) -> bool:
        """While this is false no request must wait, so a port need not make its frame to ask."""
        rules = self._rules
        return self._exchange.backlog.is_due() or (rules is not None and not rules.is_idle())

    def must_wait(self, frame: bytes) -> bool:
        exchange = self._exchange
        return exchange.backlog.is_due() and must_wait(exchange, self.trader, frame, 0, False)

    def is_spent(self) -> bool:
        """Whether the turn should end, so that others have theirs."""
        return self._exchange.effort.is_spent()

    def steps_taken(self) -> i64:
        """Of the work that grows with a book or its audience, by the last request."""
        return self._exchange.effort.steps

    def is_busy(self) -> bool:
        """Whether a bulk cancel or a long sweep of this trader's is still under way."""
        return self._exchange.backlog.concerns(self.trader)

    def must_pause(self) -> bool:
        """Whether it `is_spent` or `is_busy`, in one call."""
        return self.is_spent() or self.is_busy()

    def open_order_count(self) -> i64:
        return self.trader.orders.count

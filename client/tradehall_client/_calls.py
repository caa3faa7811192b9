"""What has been asked of a server and not yet answered. No I/O.

A server answers in the order asked, so calls wait in one queue and whatever arrives belongs to
its head. A response does not end its request: the reason for a refusal and any fills follow as
reports. The request ends at the next answer of any kind, and every batch that is written ends with
a Heartbeat, so that there always is a next one.
"""

import itertools
from collections import deque
from collections.abc import Callable

from tradehall_client._errors import (
    LocalError,
    OutcomeUnknownError,
    RejectedError,
    TradehallError,
)
from tradehall_client._records import FILLS, Outcome, decimal_price, to_reason
from tradehall_protocol import (
    Done,
    EnterOrder,
    ExecutionReport,
    Heartbeat,
    MassCancel,
    Message,
    OrderResponse,
    Reason,
    ResponseStatus,
    Status,
    Trade,
    encode,
)


class Call:
    """One frame to send. `on_done` is called once, with `error` set if the call failed."""

    __slots__ = ("call_id", "error", "frame", "message", "on_done", "withdrawn")

    def __init__(self, message: Message, call_id: int) -> None:
        self.message = message
        self.call_id = call_id
        self.error: TradehallError | None = None
        self.on_done: Callable[[Call], None] = _ignore
        self.withdrawn = False  # then it is not sent, nor sent again
        try:
            self.frame = encode(message)
        except ValueError as error:
            raise LocalError(str(error)) from None

    def finish(self, error: TradehallError | None = None) -> None:
        self.error = error
        self.on_done(self)


class Question(Call):
    """A query, a subscription or a barrier: asking it twice does no harm."""

    __slots__ = ("rows",)

    def __init__(self, message: Message, call_id: int) -> None:
        super().__init__(message, call_id)
        self.rows: list[Message] = []


class Request(Call):
    """Something that changes the venue, and so must be carried out at most once."""

    __slots__ = ("accepted", "cancelled", "filled", "open", "reason", "value")

    def __init__(self, message: Message, call_id: int, open_quantity: int = 0) -> None:
        super().__init__(message, call_id)
        self.accepted = False
        self.open = open_quantity
        self.filled = self.value = self.cancelled = self.reason = 0

    def note(self, report: ExecutionReport) -> None:
        """Take account of a report that came between the response and the next answer."""
        if not self.accepted:
            if report.order_id == self.call_id and not self.reason:
                self.reason = report.reason
        elif isinstance(self.message, MassCancel):
            if report.status == Status.CANCELLED and not report.reason:
                self.cancelled += report.quantity
        elif report.order_id == self.call_id and not isinstance(self.message, Trade):
            self._note_own(report)

    def _note_own(self, report: ExecutionReport) -> None:
        if report.status in FILLS:
            self.filled += report.quantity
            self.value += report.quantity * report.price
            self.open = report.leaves_quantity
        elif report.status == Status.CANCELLED:
            self.cancelled, self.open, self.reason = report.quantity, 0, report.reason

    def conclude(self) -> None:
        if self.accepted:
            self.finish()
            return
        reason = to_reason(self.reason)
        why = reason.text if reason else "the venue gave no reason"
        self.finish(RejectedError(f"{self} rejected: {why}", reason=reason, order_id=self.call_id))

    def give_up(self, cause: str) -> None:
        text = f"the outcome of {self} is unknown: {cause}"
        self.finish(OutcomeUnknownError(text, order_id=self.call_id))

    def outcome(self) -> Outcome:
        value, reason = decimal_price(self.value), to_reason(self.reason)
        return Outcome(self.call_id, self.open, self.filled, value, self.cancelled, reason)

    def __str__(self) -> str:
        if isinstance(self.message, MassCancel):
            return "mass cancel"
        if isinstance(self.message, Trade):
            return f"trade {self.call_id}"
        order = f"order {self.call_id}"
        return order if isinstance(self.message, EnterOrder) else f"change to {order}"


class Calls:
    def __init__(self, max_in_flight: int) -> None:
        self.unsent: deque[Call] = deque()
        self._sent: deque[Call] = deque()
        self._max_in_flight = max_in_flight
        # The request that has its response, and whose reports may still be coming.
        self._reporting: Request | None = None
        self._responses = 0
        self._ids = itertools.count(1)

    def next_id(self) -> int:
        return next(self._ids)

    def barrier(self) -> Question:
        echo = self.next_id()
        return Question(Heartbeat(echo), echo)

    def take_batch(self) -> bytes:
        """The frames to write now, as many as there is room for in flight."""
        room = self._max_in_flight - len(self._sent)
        batch: list[Call] = []
        while self.unsent and len(batch) < room:
            if not (call := self.unsent.popleft()).withdrawn:
                batch.append(call)
        if batch and isinstance(batch[-1], Request):
            batch.append(self.barrier())
        self._sent.extend(batch)
        return b"".join([call.frame for call in batch])

    def respond(self, response: OrderResponse) -> None:
        request = self._head(response, response.order_id)
        if not isinstance(request, Request):
            raise ValueError("an OrderResponse answered no request")
        self._pop()
        request.accepted = response.status == ResponseStatus.ACCEPTED
        self._reporting = request
        self._responses += 1

    def report(self, report: ExecutionReport) -> None:
        if self._reporting:
            self._reporting.note(report)

    def echo(self, heartbeat: Heartbeat) -> None:
        if heartbeat.echo:
            self.answer(heartbeat, heartbeat.echo, Reason.NONE)

    def add_row(self, row: Message) -> None:
        if not (self._sent and isinstance(question := self._sent[0], Question)):
            raise ValueError(f"{type(row).__name__} answered no question")
        question.rows.append(row)

    def in_answer(self) -> bool:
        """Has an answer of several frames begun?"""
        return bool(self._sent and isinstance(head := self._sent[0], Question) and head.rows)

    def answer(self, message: Done | Heartbeat, call_id: int, reason: Reason) -> None:
        question = self._head(message, call_id)
        if not isinstance(question, Question):
            raise ValueError(f"{type(message).__name__} came in place of a response")
        self._pop()
        question.finish(RejectedError(reason.text, reason=reason) if reason else None)

    def resume(self, requests_done: int) -> bool:
        """Queue again all that the server has not carried out. False if its count can't be right.

        The requests that it has carried out stay in flight, for their responses are on the way.
        """
        requests = [call for call in self._sent if isinstance(call, Request)]
        carried_out = requests_done - self._responses
        if not 0 <= carried_out <= len(requests):
            return False
        self._send_again_all_but(requests[:carried_out])
        return True

    def abandon_requests(self, requests_done: int, cause: str) -> None:
        """The responses to the requests in flight will never come."""
        self._send_again_all_but([call for call in self._sent if isinstance(call, Request)])
        self._responses = requests_done
        for call in self._take_in_flight():
            assert isinstance(call, Request)
            call.give_up(cause)

    def fail(self, error: TradehallError) -> None:
        calls = [*self._take_in_flight(), *self.unsent]
        self.unsent.clear()
        for call in calls:
            call.finish(error)

    def _head(self, message: Message, call_id: int) -> Call:
        if not self._sent or self._sent[0].call_id != call_id:
            raise ValueError(f"{type(message).__name__} {call_id} came out of turn")
        return self._sent[0]

    def _pop(self) -> None:
        self._sent.popleft()
        if request := self._reporting:
            self._reporting = None
            request.conclude()

    def _send_again_all_but(self, requests: list[Request]) -> None:
        staying = set(requests)
        for call in reversed(self._sent):
            if isinstance(call, Question):
                call.rows.clear()
            if call not in staying:
                self.unsent.appendleft(call)
        self._sent = deque(requests)

    def _take_in_flight(self) -> list[Call]:
        calls = [self._reporting, *self._sent] if self._reporting else [*self._sent]
        self._reporting = None
        self._sent.clear()
        return calls


def _ignore(call: Call) -> None:
    """Nobody waits for the barrier that ends a batch."""

# mypyc: compile
"""What has been asked of a server and not yet answered. No I/O.

A server answers in the order asked, so calls wait in one queue and whatever arrives belongs to
its head. A response does not end its request: the reason for a refusal and any fills follow as
reports. The request ends at the next answer of any kind, and every batch that is written ends with
a Heartbeat, so that there always is a next one.
"""

from collections.abc import Iterable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_client._api.errors import RejectedError, TradehallError
from tradehall_client._requests.fifo import Fifo
from tradehall_client._requests.request import Call, Question, Request
from tradehall_protocol import Message, Reason
from tradehall_protocol.wire.replies import Report


@final
class Calls:
    def __init__(self, max_in_flight: int) -> None:
        self.unsent: Final[Fifo[Call]] = Fifo([])
        # While this is set, these calls are sent and `unsent` waits.
        self._ahead: Fifo[Call] | None = None
        self._sent: Final[Fifo[Call]] = Fifo([])
        self._max_in_flight = max_in_flight
        # The request that has its response, and whose reports may still be coming.
        self._reporting: Request | None = None
        self._responses = 0
        self._last_id = 0

    def next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def barrier(self) -> Question:
        return Question(None, self.next_id())

    @property
    def held(self) -> bool:
        return self._ahead is not None

    def hold(self, ahead: Iterable[Question]) -> None:
        """Send these questions, and nothing else until `release`."""
        self._ahead = Fifo([*ahead])

    def release(self) -> None:
        self._ahead = None

    def add(self, call: Call) -> None:
        # A caller who times out again and again while the venue is away leaves no backlog.
        unsent = self.unsent
        while call.waiter is not None and not unsent.is_empty() and unsent.last().withdrawn:
            unsent.drop_last()
        unsent.put(call)

    def take_batch(self) -> bytes:
        """The frames to write now, as many as there is room for in flight."""
        ready = self.unsent if self._ahead is None else self._ahead
        out = BytesWriter()
        while not ready.is_empty() and int(self._sent.count()) < self._max_in_flight:
            if not (call := ready.take()).withdrawn:
                self._write(call, out)
        if len(out) > 0 and isinstance(self._sent.last(), Request):
            self._write(self.barrier(), out)
        return out.getvalue()

    def respond(self, request_id: u64, accepted: bool, time_ns: i64) -> Request:
        request = self._head("OrderResponse", request_id)
        if not isinstance(request, Request):
            raise ValueError("an OrderResponse answered no request")
        self._pop()
        request.respond(accepted, time_ns)
        self._reporting = request
        self._responses += 1
        return request

    def report(self, report: Report) -> None:
        if self._reporting is not None:
            self._reporting.note(report)

    def unexplained_refusal(self) -> Request | None:
        """The request that the next report is about, if it was refused."""
        request = self._reporting
        return None if request is None or request.accepted or request.complete else request

    def echo(self, call_id: u64, time_ns: i64) -> None:
        if call_id:
            self._head("Heartbeat", call_id).time_ns = time_ns
            self.answer("Heartbeat", call_id, Reason.NONE)

    def add_row(self, row: Message) -> None:
        if self._sent.is_empty() or not isinstance(question := self._sent.first(), Question):
            raise ValueError(f"{type(row).__name__} answered no question")
        question.rows.append(row)

    def in_answer(self) -> bool:
        """Has an answer of several frames begun?"""
        head = None if self._sent.is_empty() else self._sent.first()
        return isinstance(head, Question) and len(head.rows) > 0

    def answer(self, name: str, call_id: u64, reason: Reason) -> None:
        question = self._head(name, call_id)
        if not isinstance(question, Question):
            raise ValueError(f"{name} came in place of a response")
        self._pop()
        question.finish(RejectedError(reason.text, reason=reason) if reason else None)

    def resume(self, requests_done: int) -> bool:
        """Queue again all that the server has not carried out. False if its count can't be right.

        The requests that it has carried out stay in flight, for their responses are on the way.
        """
        requests = self._requests_in_flight()
        carried_out = requests_done - self._responses
        if not 0 <= carried_out <= len(requests):
            return False
        self._send_again_all_but(requests[:carried_out])
        return True

    def abandon_requests(self, requests_done: int, cause: str) -> None:
        """The responses to the requests in flight will never come."""
        self._send_again_all_but(self._requests_in_flight())
        self._responses = requests_done
        for call in self._take_in_flight():
            assert isinstance(call, Request)
            call.give_up(cause)

    def fail(self, error: TradehallError) -> None:
        calls = [*self._take_in_flight(), *self.unsent.take_all()]
        for call in calls:
            call.finish(error)

    def _write(self, call: Call, out: BytesWriter) -> None:
        self._sent.put(call)
        call.write(out)

    def _requests_in_flight(self) -> list[Request]:
        return [call for call in self._sent.to_list() if isinstance(call, Request)]

    def _head(self, name: str, call_id: u64) -> Call:
        if not self._sent.is_empty() and (head := self._sent.first()).call_id == call_id:
            return head
        raise ValueError(f"{name} {call_id} came out of turn")

    def _pop(self) -> None:
        self._sent.take()
        if request := self._reporting:
            self._reporting = None
            request.conclude()

    def _send_again_all_but(self, requests: list[Request]) -> None:
        staying = set(requests)
        sent = self._sent.take_all()
        for call in sent:
            if isinstance(call, Question):
                call.rows.clear()
        self.unsent.put_first([call for call in sent if call not in staying])
        self._sent.put_first([*requests])

    def _take_in_flight(self) -> list[Call]:
        calls = self._sent.take_all()
        if self._reporting is not None:
            calls.insert(0, self._reporting)
        self._reporting = None
        return calls

"""One connection of a load test: it sends slices of a cycle, and times and checks the responses."""

import functools
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence

from tradehall_apps.load.checker import Checker
from tradehall_apps.load.cycle import Cycle
from tradehall_apps.load.latency import Latencies
from tradehall_apps.load.reconciliation import check_closing, take_opening
from tradehall_apps.load.result import Plan
from tradehall_client.bulk.connection import BulkConnection, Target
from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import Message, Subject
from tradehall_protocol.wire.enums import reason_text


class Sender(BulkConnection):
    def __init__(
        self, target: Target, plan: Plan, cycle: Cycle, start: int, latencies: Latencies
    ) -> None:
        """`start` is its place in the cycle."""
        scanner = ReplyScanner(expected_ids=cycle.ids, first=start)
        if plan.checks and not plan.fix:
            scanner = Checker(cycle.listing.listing_id, cycle.ids, cycle.requests, start)
        super().__init__(target, scanner)
        self.sent = 0
        self.answered = 0
        self.on_room: Callable[[Sender], None] | None = None
        self.cycle = cycle
        self._start = start
        self._window = plan.window
        self._latencies = latencies
        # Each write: the counts sent before and after it, its first due time, and their spacing.
        self._batches: deque[tuple[int, int, float, float]] = deque()
        self._waiting_since_ns = 0

    @property
    def room(self) -> int:
        return self._window - (self.sent - self.answered)

    async def open(self, servers: Sequence[str], greets: bool = False) -> None:
        await super().open(servers, greets)
        if isinstance(self.scanner, Checker):
            self.scanner.is_risk_only = self.is_risk_only
        await self._reconcile(take_opening)

    def send(self, count: int, due_ns: float, interval_ns: float = 0.0) -> None:
        if self.sent == self.answered:
            self._waiting_since_ns = time.perf_counter_ns()
        self._write_requests(self._start + self.sent, count)
        self._batches.append((self.sent, self.sent + count, due_ns, interval_ns))
        self.sent += count

    def on_replies(self) -> None:
        responses = self.scanner.responses
        if responses > self.sent:
            self.refute(f"{responses:,} responses came for {self.sent:,} requests")
        elif responses > self.answered:
            self._waiting_since_ns = now_ns = time.perf_counter_ns()
            self._time(responses, now_ns)
            if self.on_room:
                self.on_room(self)

    def check_silence(self, now_ns: int) -> None:
        timeout_s = self.target.timeout_s
        if self.sent > self.answered and now_ns - self._waiting_since_ns > timeout_s * 1e9:
            self.fail(f"no answer for {timeout_s:g} s")

    async def drain(self) -> None:
        """The barrier's echo follows every response, so one that is missing then never comes."""
        await self.barrier()
        if self.answered < self.sent:
            self.refute(f"{self.answered:,} responses came for {self.sent:,} requests")
        await self._reconcile(check_closing)

    def refusals(self) -> Counter[str]:
        """By reason."""
        by_code = self.scanner.rejects_by_reason
        refusals = Counter({reason_text(code): count for code, count in by_code.items()})
        # A risk-only venue sends no reports, and it is those that give reasons.
        if unexplained := self.scanner.rejects - refusals.total():
            refusals["no reason given"] = unexplained
        return refusals

    async def _reconcile(self, take: Callable[[Checker, Subject, list[Message]], None]) -> None:
        if isinstance(self.scanner, Checker):
            for subject in (Subject.OPEN_ORDERS, Subject.POSITIONS):
                await self.query(subject, functools.partial(take, self.scanner, subject))

    def _write_requests(self, position: int, count: int) -> None:
        for frames in self.cycle.slices(position, count):
            self.write(frames)

    def _time(self, responses: int, now_ns: int) -> None:
        while self.answered < responses:
            first, end, due_ns, interval_ns = self._batches[0]
            oldest_due_ns = due_ns + (self.answered - first) * interval_ns
            reached = min(end, responses)
            self._latencies.record(now_ns - oldest_due_ns, reached - self.answered, interval_ns)
            self.answered = reached
            if reached == end:
                self._batches.popleft()

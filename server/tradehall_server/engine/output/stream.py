# mypyc: compile
"""An account's numbered responses and reports, the newest of which are kept for resuming."""

from collections.abc import Sequence
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_protocol import LogonAccepted, Message, Resume
from tradehall_protocol.wire.codes import OK
from tradehall_protocol.wire.header import HEADER_SIZE, VERSION, read_payload_size, write_prefix
from tradehall_protocol.wire.limits import REFUSAL, REFUSAL_SIZE, Figures, write_refusal
from tradehall_protocol.wire.replies import (
    EXECUTION_REPORT,
    EXECUTION_REPORT_SIZE,
    FILL_REPORT,
    FILL_REPORT_SIZE,
    ORDER_RESPONSE,
    ORDER_RESPONSE_SIZE,
    TOTALS_REPORT,
    TOTALS_REPORT_SIZE,
    Report,
    write_fill_report,
    write_report,
    write_response,
    write_totals_report,
)
from tradehall_server.core.clock import Clock
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.engine.output.outbox import Outbox

# Part of the snapshot format.
FRAMES_PER_CHUNK: Final = 1024


@final
class Stream(ReportSink):
    """Frames are kept little-endian and in the newest revision, whatever the connection reads."""

    def __init__(self, clock: Clock, retained: i64) -> None:
        self._clock: Final = clock
        self.retained = retained
        self.session_id: u64 = 0
        self.session_start: i64 = 1  # the number of the session's first message
        self.requests_done: i64 = 0
        self.frame_count: i64 = 0
        self.chunks: Final[list[bytes]] = []  # the full ones
        self.last_chunk: Final = BytesWriter()
        # Who is listening now, which is no part of the state.
        self.connection: Outbox | None = None
        self.listeners: Final[list[ReportSink]] = []  # to reports alone

    def respond(self, request_id: u64, reason: i64) -> None:
        self.requests_done += 1
        out = self._begin(self._clock.now_ns, ORDER_RESPONSE, ORDER_RESPONSE_SIZE)
        write_response(out, True, request_id, reason != OK)
        self._end_frame()
        if self.connection is not None:
            self.connection.respond(request_id, reason)

    def refuse(self, request_id: u64, reason: i64, breach: Figures | None) -> None:
        self.requests_done += 1
        out = self._begin(self._clock.now_ns, REFUSAL, REFUSAL_SIZE)
        write_refusal(out, True, request_id, reason, breach)
        self._end_frame()
        if self.connection is not None:
            self.connection.refuse(request_id, reason, breach)

    def knows_scales(self) -> bool:
        return self.connection is None or self.connection.knows_scales()

    def report(self, report: Report) -> None:
        if report.filled != 0:
            out = self._begin(report.time_ns, TOTALS_REPORT, TOTALS_REPORT_SIZE)
            write_totals_report(out, True, report)
        elif report.liquidity != 0:
            out = self._begin(report.time_ns, FILL_REPORT, FILL_REPORT_SIZE)
            write_fill_report(out, True, report)
        else:
            out = self._begin(report.time_ns, EXECUTION_REPORT, EXECUTION_REPORT_SIZE)
            write_report(out, True, report)
        self._end_frame()
        if len(self.listeners) > 0:
            for listener in self.listeners:
                listener.report(report)
        if self.connection is not None:
            self.connection.report(report)

    def judge_resume(self, session_id: u64, first_wanted: int) -> Resume:
        if first_wanted == 0:
            return Resume.NOT_ASKED
        # Not native integers, since a client may ask for any u64.
        start: int = self.session_start
        next_number: int = self.frame_count + 1
        # Wanting what came before the start, a client has missed the news that it started anew.
        if session_id != self.session_id or not start <= first_wanted <= next_number:
            return Resume.OTHER_SESSION
        oldest = max(self._first_number(), next_number - self.retained)
        return Resume.RESUMED if first_wanted >= oldest else Resume.TOO_OLD

    def connect(
        self,
        outbox: Outbox,
        resume: Resume,
        first_wanted: int,
        risk_only: bool,
        scales: Sequence[Message] = (),
    ) -> None:
        """Accept a logon, send what it missed, and from then on everything."""
        first: i64 = first_wanted if resume is Resume.RESUMED else self.frame_count + 1
        outbox.send(LogonAccepted(first, self.requests_done, resume, risk_only))
        for row in scales:
            outbox.send(row)
        report = Report()
        chunks = [*self.chunks, self.last_chunk.getvalue()]
        skipped = first - self._first_number()
        for chunk in chunks[skipped // FRAMES_PER_CHUNK :]:
            skipped %= FRAMES_PER_CHUNK
            offset: i64 = 0
            while offset < len(chunk):
                if skipped > 0:
                    skipped -= 1
                else:
                    outbox.forward(chunk, offset, report)
                offset += HEADER_SIZE + read_payload_size(chunk, offset, True)
        self.connection = outbox

    def disconnect(self) -> None:
        self.connection = None

    def _first_number(self) -> i64:
        sealed = self.frame_count // FRAMES_PER_CHUNK
        return (sealed - len(self.chunks)) * FRAMES_PER_CHUNK + 1

    def _begin(self, time_ns: i64, kind: i64, size: i64) -> BytesWriter:
        self.frame_count += 1
        write_prefix(self.last_chunk, True, VERSION, self.frame_count, time_ns, kind, size)
        return self.last_chunk

    def _end_frame(self) -> None:
        if self.frame_count % FRAMES_PER_CHUNK == 0:
            self._seal_chunk()

    def _seal_chunk(self) -> None:
        self.chunks.append(self.last_chunk.getvalue())
        self.last_chunk.truncate(0)
        while (len(self.chunks) - 1) * FRAMES_PER_CHUNK >= self.retained:
            self.chunks.pop(0)

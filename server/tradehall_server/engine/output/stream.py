# mypyc: compile
"""An account's numbered responses and reports, the newest of which are kept for resuming."""

from collections.abc import Sequence
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_protocol import LogonAccepted, Message, Resume
from tradehall_protocol.wire.header import HEADER_SIZE, read_payload_size
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.replies import Report
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.engine.output.outbox import Outbox, PendingOutput

# Part of the snapshot format.
FRAMES_PER_CHUNK: Final = 1024


@final
class Stream(ReportSink):
    """Frames are kept little-endian, in full chunks and then one that is still being written."""

    def __init__(self, pending_output: PendingOutput, retained: i64) -> None:
        self.retained = retained
        self.session_id: u64 = 0
        self.session_start: i64 = 1  # the number of the session's first message
        self.requests_done: i64 = 0
        self.chunks: list[bytes] = []
        self.log: Final = Outbox(pending_output, self.chunks.append)
        self.log.little = True
        self.log.knows_busts = True
        self.log.revision = 3
        self.log.touched = True  # so that no flush ever takes it
        # Who is listening now, which is no part of the state.
        self.connection: Outbox | None = None
        self.listeners: list[ReportSink] = [self.log]

    def respond(self, request_id: u64, reason: i64) -> None:
        self.requests_done += 1
        self.log.respond(request_id, reason)
        self._seal_full_chunk()
        if self.connection is not None:
            self.connection.respond(request_id, reason)

    def refuse(self, request_id: u64, reason: i64, breach: Figures | None) -> None:
        self.requests_done += 1
        self.log.refuse(request_id, reason, breach)
        self._seal_full_chunk()
        if self.connection is not None:
            self.connection.refuse(request_id, reason, breach)

    def knows_scales(self) -> bool:
        return self.connection is None or self.connection.knows_scales()

    def report(self, report: Report) -> None:
        for listener in self.listeners:
            listener.report(report)
        self._seal_full_chunk()

    def judge_resume(self, session_id: u64, first_wanted: int) -> Resume:
        if first_wanted == 0:
            return Resume.NOT_ASKED
        # Not native integers, since a client may ask for any u64.
        start: int = self.session_start
        next_number: int = self.log.frame_count + 1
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
        first: i64 = first_wanted if resume is Resume.RESUMED else self.log.frame_count + 1
        outbox.send(LogonAccepted(first, self.requests_done, resume, risk_only))
        for row in scales:
            outbox.send(row)
        report = Report()
        chunks = [*self.chunks, self.log.out.getvalue()]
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
        self.listeners.append(outbox)

    def disconnect(self) -> None:
        if self.connection is not None:
            self.listeners.remove(self.connection)
            self.connection = None

    def _first_number(self) -> i64:
        sealed = self.log.frame_count // FRAMES_PER_CHUNK
        return (sealed - len(self.chunks)) * FRAMES_PER_CHUNK + 1

    def _seal_full_chunk(self) -> None:
        if self.log.frame_count % FRAMES_PER_CHUNK == 0:
            self.chunks.append(self.log.take())
            while (len(self.chunks) - 1) * FRAMES_PER_CHUNK >= self.retained:
                self.chunks.pop(0)

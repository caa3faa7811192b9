# mypyc: compile
"""One connection's outgoing frames, encoded in its own dialect and gathered until a flush."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_protocol import Message, Reason, encode
from tradehall_protocol.wire.codes import BUSTED, OK, REQUEST_REJECTED
from tradehall_protocol.wire.header import (
    HEADER_SIZE,
    PREFIX_SIZE,
    read_payload_size,
    read_timestamp,
    read_type,
    read_version,
    write_prefix,
)
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.limits import (
    REFUSAL,
    REFUSAL_SIZE,
    Figures,
    Refusal,
    figures_in,
    write_refusal,
)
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
    read_report,
    read_response,
    write_fill_report,
    write_report,
    write_response,
    write_totals_report,
)
from tradehall_protocol.wire.session import (
    HEARTBEAT,
    HEARTBEAT_SIZE,
    read_heartbeat,
    write_heartbeat,
)
from tradehall_server.core.clock import Clock
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.engine.output.postponed import Postponed

SPARE_BUFFER_BYTES: Final = 512 * 1024


class Broadcast:
    """Frames that are kept once for many connections, until the flush."""

    def deliver(self) -> None:
        raise NotImplementedError


class OwedFrames:
    """One connection's part in a broadcast, which must come before whatever else it is told."""

    def take_early(self) -> bytes:
        """The frames so far, counted in the outbox's `frame_count`. Nothing is owed after this."""
        raise NotImplementedError


@final
class PendingOutput:
    """The outboxes that hold something, so that a flush visits those alone."""

    def __init__(self, clock: Clock) -> None:
        self.clock: Final = clock
        self.scaled: set[int] = set()  # as in `Listings`
        self.touched: list[Outbox] = []
        self.broadcasts: Final[list[Broadcast]] = []
        self.postponing: Final[list[Outbox]] = []
        # One grown buffer goes round, so that a turn's answers need no fresh memory.
        self.spare: BytesWriter | None = None

    def flush(self) -> None:
        while len(self.touched) > 0 or len(self.broadcasts) > 0 or len(self.postponing) > 0:
            touched = self.touched
            self.touched = []
            for outbox in touched:
                if outbox.touched and outbox.postponed is None:
                    outbox.touched = False
                    outbox.deliver(outbox.take())
            while len(self.broadcasts) > 0:
                self.broadcasts.pop().deliver()
            while len(self.postponing) > 0:
                self.postponing.pop().flush_postponed()


@final
class Outbox(ReportSink):
    def __init__(self, pending_output: PendingOutput, deliver: Callable[[bytes], None]) -> None:
        self.deliver = deliver
        # Without this, postponed output is copied at the flush, and delivered like the rest.
        self.deliver_postponed: Callable[[Postponed], None] | None = None
        self.postponed: Postponed | None = None  # it comes before what `out` holds
        self.little = False
        self.version: i64 = 1
        self.knows_busts = False
        self.revision: i64 = 1  # of the messages that the client can read
        self.frame_count: i64 = 0
        self.touched = False
        self.out = BytesWriter()
        self.owed: OwedFrames | None = None  # only while it is not touched
        self.pending_output: Final = pending_output

    def catch_up(self) -> None:
        """Take in the frames that are owed, as any write does first."""
        if self.owed is not None:
            self._touch()

    def take(self) -> bytes:
        self.catch_up()
        data = self.out.getvalue()
        if self.pending_output.spare is None and len(data) <= SPARE_BUFFER_BYTES:
            self.out.truncate(0)
            self.pending_output.spare = self.out
        self.out = BytesWriter()
        postponed, self.postponed = self.postponed, None
        return data if postponed is None else postponed.whole() + data

    def postpone(self) -> Postponed:
        """For the caller to add to. All that was written so far is in it, and nothing is owed."""
        self.catch_up()
        postponed = self.postponed
        if postponed is None:
            postponed = self.postponed = Postponed()
            self.pending_output.postponing.append(self)
        if self.touched:
            postponed.add_bytes(self.out.getvalue())
            self.out = BytesWriter()
            self.touched = False
        return postponed

    def flush_postponed(self) -> None:
        if self.postponed is not None:
            postponed, deliver_postponed = self.postpone(), self.deliver_postponed
            self.postponed = None
            if deliver_postponed is None:
                self.deliver(postponed.whole())
            else:
                deliver_postponed(postponed)

    def branch(self) -> "Outbox":
        """Another that carries on where this one is, and takes what it holds."""
        other = Outbox(self.pending_output, self.deliver)
        other.little = self.little
        other.version = self.version
        other.frame_count = self.frame_count
        other.send_bytes(self.take())
        return other

    def send(self, message: Message) -> None:
        """Any message, by way of the general codec."""
        self.catch_up()
        self.frame_count += 1
        frame = encode(
            message,
            byte_order="little" if self.little else "big",
            sequence_number=self.frame_count,
            timestamp_ns=self.pending_output.clock.now_ns,
            version=self.version,
        )
        self.send_bytes(frame)

    def send_bytes(self, data: bytes) -> None:
        self._touch()
        self.out.write(data)

    def writer(self) -> BytesWriter:
        """For one message of another protocol."""
        self._touch()
        return self.out

    def begin(self, kind: i64, size: i64) -> BytesWriter:
        """Write a header and a type. The caller adds the fields."""
        return self._begin_at(self.pending_output.clock.now_ns, kind, size)

    def respond(self, request_id: u64, reason: i64) -> None:
        out = self.begin(ORDER_RESPONSE, ORDER_RESPONSE_SIZE)
        write_response(out, self.little, request_id, reason != OK)

    def refuse(self, request_id: u64, reason: i64, breach: Figures | None) -> None:
        self._refuse_at(self.pending_output.clock.now_ns, request_id, reason, breach)

    def knows_scales(self) -> bool:
        return self.revision >= 3

    def hides(self, listing_id: u64) -> bool:
        """Whether the client would misread this instrument's numbers."""
        return (
            len(self.pending_output.scaled) > 0
            and self.revision < 3
            and listing_id in self.pending_output.scaled
        )

    def report(self, report: Report) -> None:
        if self.hides(report.listing_id) and report.reason != Reason.UNKNOWN_LISTING:
            self.report(_in_place_of(report))
        elif report.filled != 0 and self.revision >= 3:
            out = self._begin_at(report.time_ns, TOTALS_REPORT, TOTALS_REPORT_SIZE)
            write_totals_report(out, self.little, report)
        elif report.liquidity != 0 and self.revision >= 2:
            out = self._begin_at(report.time_ns, FILL_REPORT, FILL_REPORT_SIZE)
            write_fill_report(out, self.little, report)
        elif report.status != BUSTED or self.knows_busts:
            out = self._begin_at(report.time_ns, EXECUTION_REPORT, EXECUTION_REPORT_SIZE)
            write_report(out, self.little, report)

    def echo_heartbeat(self, data: bytes, frame: i64) -> i64:
        """Answer the frame if it is a whole Heartbeat, and return the offset of what is left."""
        end, little = frame + HEADER_SIZE + HEARTBEAT_SIZE, self.little
        if (
            end > len(data)
            or read_type(data, frame, little) != HEARTBEAT
            or read_payload_size(data, frame, little) != HEARTBEAT_SIZE
            or read_version(data, frame, little) != self.version
        ):
            return frame
        self.knows_busts = True
        out = self.begin(HEARTBEAT, HEARTBEAT_SIZE)
        write_heartbeat(out, little, read_heartbeat(data, frame, little))
        return end

    def forward(self, data: bytes, frame: i64, report: Report) -> None:
        """Send again a little-endian response or report, with its original time."""
        if read_type(data, frame, True) == ORDER_RESPONSE:
            request_id, refused = read_response(data, frame, True)
            time_ns = read_timestamp(data, frame, True)
            out = self._begin_at(time_ns, ORDER_RESPONSE, ORDER_RESPONSE_SIZE)
            write_response(out, self.little, request_id, refused)
        elif read_type(data, frame, True) == REFUSAL:
            refusal = LAYOUTS[REFUSAL].unpack(data, frame + PREFIX_SIZE, True)
            assert isinstance(refusal, Refusal)
            time_ns = read_timestamp(data, frame, True)
            self._refuse_at(time_ns, refusal.order_id, refusal.reason, figures_in(refusal))
        else:
            read_report(data, frame, True, report)
            self.report(report)

    def _refuse_at(
        self, time_ns: i64, request_id: u64, reason: i64, breach: Figures | None
    ) -> None:
        if self.revision >= 3:
            out = self._begin_at(time_ns, REFUSAL, REFUSAL_SIZE)
            write_refusal(out, self.little, request_id, reason, breach)
        else:
            out = self._begin_at(time_ns, ORDER_RESPONSE, ORDER_RESPONSE_SIZE)
            write_response(out, self.little, request_id, True)

    def _begin_at(self, time_ns: i64, kind: i64, size: i64) -> BytesWriter:
        self._touch()
        self.frame_count += 1
        out = self.out
        write_prefix(out, self.little, self.version, self.frame_count, time_ns, kind, size)
        return out

    def _touch(self) -> None:
        if not self.touched:
            self._join_flush()

    def _join_flush(self) -> None:
        self.touched = True
        self.pending_output.touched.append(self)
        spare = self.pending_output.spare
        if spare is not None:
            self.out = spare
            self.pending_output.spare = None
        if self.owed is not None:
            self.out.write(self.owed.take_early())


def _in_place_of(hidden: Report) -> Report:
    """A client counts its account's reports in order to resume, so none can be left out."""
    blank = Report()
    blank.time_ns = hidden.time_ns
    blank.status = REQUEST_REJECTED
    blank.reason = Reason.UNKNOWN_LISTING
    return blank

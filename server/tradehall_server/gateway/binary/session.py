"""All of a trading connection but its orders: byte order, logon, heartbeats, queries and books."""

import structlog

from tradehall_protocol import (
    CandleQuery,
    Done,
    Fault,
    FrameError,
    Heartbeat,
    Hello,
    HistoryQuery,
    Logon,
    LogonAccepted,
    Message,
    NamesChanged,
    ProtocolError,
    Query,
    Reason,
    Resume,
    Subject,
    Subscribe,
    SubscribeConflated,
)
from tradehall_protocol.wire.framing import (
    Prefix,
    is_little_endian,
    payload_size,
    read_prefix,
)
from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE, VERSION
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.senders import SESSION_TYPES, is_from_client
from tradehall_protocol.wire.session import REVISION
from tradehall_server.engine.output.postponed import Postponed
from tradehall_server.engine.output.stream import Stream
from tradehall_server.engine.state.commands import BeginSession
from tradehall_server.gateway.binary.history import Answer, answer_candles, answer_history
from tradehall_server.gateway.connection import Connection
from tradehall_server.network.drops import Drop
from tradehall_server.network.peer import Connections
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance

log = structlog.get_logger()

MISSED_HEARTBEATS = 3
_FIRST_EXTENDED_TYPE = 16


class BinarySession(Connection):
    kind = "trading"

    def __init__(
        self,
        entrance: Entrance,
        connections: Connections,
        logged_on: dict[str, "BinarySession"],
        answer_all: bool,
    ) -> None:
        super().__init__(entrance, connections)
        self._logged_on = logged_on
        self._outbox = entrance.outbox(self.write)
        self._outbox.deliver_postponed = self._write_postponed
        self._answers = entrance.answers(self._outbox, self._charge_backlog)
        self._backlog_bytes = 0
        self._channel: Channel | None = None
        self._stream: Stream | None = None  # of an account
        self._answer_all = answer_all
        self._is_first_frame = True
        self._heartbeat_ms = 0
        self._was_asked_this_turn = False
        self._knows_names = False

    def explain(self, fault: Fault, text: str) -> None:
        self.entrance.read_clock()
        self._answers.abandon()
        self._outbox.send(ProtocolError(fault, text))

    def tick(self, now: float) -> None:
        if self._channel is None and self.entrance.config.require_logon:
            self.check_logon_deadline(now)
        elif 0 < MISSED_HEARTBEATS * self._heartbeat_ms < (now - self.heard_at) * 1000:
            self.fail(Fault.TIMED_OUT, f"{MISSED_HEARTBEATS} heartbeats were missed")

    def tell_of_new_names(self, listings: int) -> None:
        """A client that trades by name would otherwise go on sending to the name's old listing."""
        if self._knows_names and self._outbox.revision >= 2:
            self._knows_names = False
            self._outbox.send(NamesChanged(listings))

    def left(self) -> None:
        self._answers.abandon()
        self.entrance.depth.forget(self._outbox)
        self.entrance.conflation.forget(self._outbox)
        if self._channel is None:
            return
        if self._stream:
            self._stream.disconnect()
            del self._logged_on[self.account]
        self.entrance.leave(self._channel.trader)

    def _consume_other_frame(self, data: bytes, offset: int) -> int | None:
        """Deal with the frame at which the hot loop stopped. None if it is not all here yet."""
        if self._is_first_frame:
            self._outbox.little = is_little_endian(data, offset)
        prefix = read_prefix(data, offset, self._outbox.little)
        if prefix.version <= VERSION:
            self._outbox.version = prefix.version
        end = offset + HEADER_SIZE + self._trusted_size(prefix)
        if end > len(data):
            return None
        if prefix.type == Hello.TYPE and self._outbox.revision == 1:
            # It may come ahead of the Logon, whose resumed reports it bears on.
            return self._greet(data, offset, end)
        if (
            self._channel is None
            and self.entrance.config.require_logon
            and prefix.type != Logon.TYPE
        ):
            raise LogonError(Fault.LOGON_REQUIRED, "this venue admits only accounts: log on first")
        if self._is_first_frame and prefix.type != Logon.TYPE:
            self.admit(is_trusted=False)
        self._outbox.knows_busts |= prefix.type >= _FIRST_EXTENDED_TYPE
        if prefix.type in SESSION_TYPES:
            message = LAYOUTS[prefix.type].unpack(data, offset + PREFIX_SIZE, self._outbox.little)
            if not self._take(message):
                return None
        else:
            # The hot loop can take it, now that there is a trader and the version is known.
            self._ensure_channel()
            end = offset
        self._is_first_frame = False
        return end

    def _greet(self, data: bytes, offset: int, end: int) -> int:
        hello = LAYOUTS[Hello.TYPE].unpack(data, offset + PREFIX_SIZE, self._outbox.little)
        assert isinstance(hello, Hello)
        if hello.revision < 2:
            raise FrameError(Fault.UNSUPPORTED_VERSION, "a Hello's revision is 2 or more")
        self._outbox.revision = min(hello.revision, REVISION)
        self._outbox.knows_busts = True
        self._handle(hello)
        return end

    def _write_postponed(self, postponed: Postponed) -> None:
        self.output.write_postponed(postponed)

    def _is_behind(self) -> bool:
        return self._answers.unfinished is not None or self.output.has_backlog()

    def _charge_backlog(self, size: int) -> None:
        self.output.charge(size - self._backlog_bytes)
        self._backlog_bytes = size
        if size > (limit := self.limits.max_output_bytes):
            self.drop(Drop.OUTPUT_LIMIT, f"over {limit} bytes wait behind an unread answer")

    def _trusted_size(self, prefix: Prefix) -> int:
        if prefix.version <= VERSION and not is_from_client(prefix.type):
            raise FrameError(Fault.UNKNOWN_TYPE, f"a client cannot send type {prefix.type}")
        if prefix.version <= VERSION and prefix.payload_size > self.limits.max_frame_bytes:
            limit = self.limits.max_frame_bytes
            raise FrameError(Fault.FRAME_TOO_LARGE, f"{prefix.payload_size} bytes is over {limit}")
        return payload_size(prefix.version, prefix.payload_size, prefix.type)

    def _take(self, message: Message) -> bool:
        """False, which is for a sandbox's rules, reads no further for now."""
        self._handle(message)
        return True

    def _handle(self, message: Message) -> None:
        self.entrance.read_clock()
        match message:
            case Logon():
                self._log_on(message)
            case Hello():
                self._outbox.send(Hello(self._outbox.revision))
            case Heartbeat():
                self._outbox.send(message)
            case Query(request_id, subject):
                reason = self.entrance.send_rows(self._ensure_channel(), subject, self._answers)
                self._outbox.send(Done(request_id, reason))
                self._knows_names |= subject == Subject.INSTRUMENTS
                # The answer may have been long. Positions are few, and share their turn with the
                # next query, so that a client can see them and its orders as of one moment.
                self.has_more = subject != Subject.POSITIONS or self._was_asked_this_turn
                self._was_asked_this_turn = True
            case HistoryQuery(request_id):
                trader_id = self._ensure_channel().trader.trader_id
                self._send_page(
                    request_id, answer_history(self.entrance.orders, trader_id, message)
                )
            case CandleQuery(request_id):
                self._send_page(request_id, answer_candles(self.entrance, message))
            case SubscribeConflated(request_id):
                conflation = self.entrance.conflation
                reason = conflation.subscribe(
                    self._outbox, self._is_behind, message, self.entrance.scheduler.monotonic()
                )
                self._outbox.send(Done(request_id, reason))
                self.has_more = True
            case Subscribe(request_id, listing_id, detail):
                depth = self.entrance.depth
                reason = depth.subscribe(self._answers, listing_id, detail)
                self._outbox.send(Done(request_id, reason))
                if reason == Reason.NONE:
                    depth.tell_phase(self._outbox, listing_id)
                self.has_more = True

    def _send_page(self, request_id: int, answer: Answer) -> None:
        rows, reason = answer
        for row in rows:
            self._outbox.send(row)
        self._outbox.send(Done(request_id, reason))
        self.has_more = True

    def _log_on(self, logon: Logon) -> None:
        if not self._is_first_frame:
            raise LogonError(Fault.LOGON_NOT_FIRST, "a Logon must be a connection's first frame")
        self._answer_all = True
        self.account = logon.name
        self.entrance.authenticate(logon.name, logon.token, self.host)
        self.admit(is_trusted=bool(logon.name))
        self._accept_logon(logon)

    def _accept_logon(self, logon: Logon) -> None:
        if logon.name:
            self._attach_account(logon)
        else:
            self._outbox.send(LogonAccepted(1, 0, Resume.NOT_ASKED, self._risk_only()))
        self.entrance.when_durable(lambda: self._expect_heartbeats(logon.heartbeat_ms))

    def _expect_heartbeats(self, interval_ms: int) -> None:
        """Only from when the logon is answered, which a stalled journal can delay."""
        self._heartbeat_ms = interval_ms
        self.heard_at = self.clock.now()

    def _attach_account(self, logon: Logon) -> None:
        if earlier := self._logged_on.get(logon.name):
            earlier.fail(Fault.SUPERSEDED, "the account has logged on elsewhere")
        self._logged_on[logon.name] = self
        self._channel = self.entrance.account_channel(logon.name, self.rules)
        self._stream = stream = self.entrance.account_stream(logon.name)
        resume = stream.judge_resume(logon.session_id, logon.resume_from)
        if resume in (Resume.NOT_ASKED, Resume.OTHER_SESSION):
            self.entrance.execute(BeginSession(self._channel.trader.trader_id, logon.session_id))
        # The reports that it has missed may be of instruments that are new to it.
        scales = self.entrance.queries.scale_rows() if self._outbox.knows_scales() else []
        stream.connect(self._outbox, resume, logon.resume_from, self._risk_only(), scales)
        log.info("logged on", peer=self.peer, account=logon.name, resume=resume.name)

    def _ensure_channel(self) -> Channel:
        if self._channel is None:
            self._channel = self.entrance.guest_channel(
                self._outbox, self.rules, is_remembered=self._outbox.revision >= 3
            )
        return self._channel

    def _risk_only(self) -> bool:
        return self.entrance.queries.rules().risk_only

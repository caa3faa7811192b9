# mypyc: compile
"""Hands each frame of a logged-on connection to the part of the session that it concerns.

The common frames are read where they lie. The others are made into messages first.
"""

from typing import final

from mypy_extensions import i64, u64

from tradehall_client._api.records import to_reason
from tradehall_client._requests.calls import Calls
from tradehall_client._session.subscriptions import Subscriptions
from tradehall_protocol import (
    AssetRow,
    BalanceRow,
    BookSnapshot,
    BracketTermsRow,
    CandleRow,
    ConflatedBook,
    ConflatedLevel,
    Done,
    FillRow,
    Hello,
    InstrumentRow,
    LevelUpdate,
    Message,
    NamesChanged,
    OpenOrderRow,
    OrderRow,
    OrderTermsRow,
    OrderUpdate,
    PageEnd,
    PhaseUpdate,
    PositionRow,
    ProtocolError,
    PublicBust,
    ScaleRow,
    TradingStatus,
)
from tradehall_protocol.wire.framing import payload_size
from tradehall_protocol.wire.header import (
    HEADER_SIZE,
    PREFIX_SIZE,
    VERSION,
    read_payload_size,
    read_timestamp,
    read_type,
    read_version,
)
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.limits import LimitRow, Refusal
from tradehall_protocol.wire.market_data import (
    LEVEL_UPDATE,
    ORDER_UPDATE,
    PUBLIC_TRADE,
    UPDATE_SIZE,
    read_update,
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
)
from tradehall_protocol.wire.session import HEARTBEAT, HEARTBEAT_SIZE, read_heartbeat

_ROWS = (
    AssetRow,
    BalanceRow,
    BookSnapshot,
    BracketTermsRow,
    ConflatedBook,
    ConflatedLevel,
    LevelUpdate,
    OrderUpdate,
    OpenOrderRow,
    OrderTermsRow,
    PositionRow,
    InstrumentRow,
    PhaseUpdate,
    LimitRow,
    OrderRow,
    FillRow,
    CandleRow,
    PageEnd,
)


class StreamListener:
    """Hears the numbered messages of a trader's stream."""

    def on_response(self, request_id: u64, accepted: bool, time_ns: i64) -> None:
        raise NotImplementedError

    def on_refusal(self, refusal: Refusal, time_ns: i64) -> None:
        raise NotImplementedError

    def on_report(self, report: Report, frame: bytes) -> None:
        """The record is filled again for the next report, but the frame may be kept."""
        raise NotImplementedError

    def on_scale(self, row: ScaleRow) -> None:
        raise NotImplementedError

    def on_names_changed(self) -> None:
        raise NotImplementedError

    def on_read(self) -> None:
        """All the frames of one read have been handed over."""
        raise NotImplementedError


@final
class FrameReader:
    def __init__(self, calls: Calls, subscriptions: Subscriptions, listener: StreamListener):
        self._calls = calls
        self._subscriptions = subscriptions
        self._listener = listener
        self._report = Report()
        self._unfinished = b""
        self._view: list[Message] = []  # the frames so far of a conflated view

    def feed(self, data: bytes) -> ProtocolError | None:
        """Returns the server's last word, if it came. Raises ValueError at a senseless frame."""
        if self._unfinished:
            data = self._unfinished + data
        length: i64 = len(data)
        at: i64 = 0
        while at + PREFIX_SIZE <= length:
            version, kind = read_version(data, at, False), read_type(data, at, False)
            size = read_payload_size(data, at, False)
            is_common = version <= VERSION and size == _common_size(kind)
            if not is_common:
                size = payload_size(version, size, kind)
            end = at + HEADER_SIZE + size
            if end > length:
                break
            is_read = is_common and self._read_in_place(kind, data, at, end)
            if not is_read and (layout := LAYOUTS.get(kind)):
                message = layout.unpack(data, at + PREFIX_SIZE, False)
                if isinstance(message, ProtocolError):
                    return message
                if isinstance(message, Refusal):
                    self._listener.on_refusal(message, read_timestamp(data, at, False))
                else:
                    self._receive(message)
            at = end
        self._unfinished = data[at:]
        self._listener.on_read()
        return None

    def _read_in_place(self, kind: i64, data: bytes, at: i64, end: i64) -> bool:
        """False for the row of a snapshot, which its question keeps as a message."""
        if kind == ORDER_RESPONSE:
            request_id, refused = read_response(data, at, False)
            self._listener.on_response(request_id, not refused, read_timestamp(data, at, False))
        elif kind in (EXECUTION_REPORT, FILL_REPORT, TOTALS_REPORT):
            read_report(data, at, False, self._report)
            self._listener.on_report(self._report, data[at:end])
        elif kind == HEARTBEAT:
            self._calls.echo(read_heartbeat(data, at, False), read_timestamp(data, at, False))
        elif self._calls.in_answer():
            return False
        else:
            self._update_book(kind, data, at)
        return True

    def _update_book(self, kind: i64, data: bytes, at: i64) -> None:
        listing_id, sequence, price, quantity, fifth, side = read_update(data, at, False)
        replica = self._subscriptions.advance(listing_id, sequence)
        if replica is None:
            return
        if kind == LEVEL_UPDATE:
            replica.side(side).set_level(price, quantity, fifth)
        elif kind == ORDER_UPDATE:
            replica.side(side).set_order(price, quantity, fifth)
        else:
            replica.add_trade(fifth, side, quantity, price, read_timestamp(data, at, False))

    def _receive(self, message: Message) -> None:
        if isinstance(message, Done):
            self._calls.answer("Done", message.request_id, to_reason(message.reason))
        elif isinstance(message, ScaleRow):
            self._listener.on_scale(message)
        elif isinstance(message, NamesChanged):
            self._listener.on_names_changed()
        elif isinstance(message, (PublicBust, TradingStatus, PhaseUpdate)) and message.sequence:
            if replica := self._subscriptions.advance(message.listing_id, message.sequence):
                replica.apply(message)
        elif self._view or (isinstance(message, ConflatedBook) and message.sequence):
            self._add_to_view(message)
        elif isinstance(message, _ROWS):
            self._calls.add_row(message)
        elif not isinstance(message, Hello):  # which only shows that the server is alive
            raise ValueError(f"a server does not send {type(message).__name__} here")

    def _add_to_view(self, message: Message) -> None:
        """A book takes a view only once it is whole, so that no reader sees half of one."""
        self._view.append(message)
        head = self._view[0]
        assert isinstance(head, ConflatedBook)
        if len(self._view) > head.rows:
            self._subscriptions.show(head.listing_id, self._view)
            self._view = []


def _common_size(kind: i64) -> i64:
    """The payload of a frame that is read in place, or -1."""
    if kind == ORDER_RESPONSE:
        return ORDER_RESPONSE_SIZE
    if kind == EXECUTION_REPORT:
        return EXECUTION_REPORT_SIZE
    if kind == FILL_REPORT:
        return FILL_REPORT_SIZE
    if kind == TOTALS_REPORT:
        return TOTALS_REPORT_SIZE
    if kind in (LEVEL_UPDATE, ORDER_UPDATE, PUBLIC_TRADE):
        return UPDATE_SIZE
    return HEARTBEAT_SIZE if kind == HEARTBEAT else -1

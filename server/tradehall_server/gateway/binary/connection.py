"""A connection to the trading port. Orders go to the hot loop, other frames to the session."""

from tradehall_protocol import (
    Detail,
    ExecutionReport,
    FrameError,
    Hello,
    ScaleRow,
    SubscribeConflated,
)
from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE
from tradehall_server.gateway.binary.session import BinarySession
from tradehall_server.gateway.connection import TURN_BYTES
from tradehall_server.network.peer import Connections
from tradehall_server.venue.channel import Channel
from tradehall_server.venue.config.tokens import LogonError
from tradehall_server.venue.entrance import Entrance

_SIGN_OF_LIFE_MS = 1000  # for a connection that names no heartbeat interval
# Each costs as much as tens of requests.
_SESSION_FRAMES_PER_TURN = 64


class TradingPort:
    """What the port's connections share."""

    def __init__(self, entrance: Entrance, connections: Connections, answer_all: bool) -> None:
        self.entrance = entrance
        self.connections = connections
        self.answer_all = answer_all
        self.logged_on: dict[str, BinarySession] = {}
        self._scales = _by_listing(entrance)
        entrance.on_named.append(self._tell_of_changed_instruments)

    def accept(self) -> "BinaryConnection":
        return BinaryConnection(self)

    def _tell_of_changed_instruments(self, newly_named: int) -> None:
        before, self._scales = self._scales, _by_listing(self.entrance)
        now = {each: ScaleRow(each) for each in before} | self._scales
        changed = [row for listing_id, row in now.items() if row != before.get(listing_id)]
        for connection in list(self.connections.open):
            if isinstance(connection, BinaryConnection):
                connection.tell_of_scales(changed)
                if newly_named:
                    connection.tell_of_new_names(newly_named)


class BinaryConnection(BinarySession):
    def __init__(self, port: TradingPort) -> None:
        super().__init__(port.entrance, port.connections, port.logged_on, port.answer_all)
        self._held_since: float | None = None

    def consume(self, data: bytes) -> int:
        offset = 0
        outbox = self._outbox
        self._was_asked_this_turn = False
        if self._answers.unfinished:
            self._answers.proceed()
            self.output.has_long_answer = self._answers.unfinished is not None
            self.has_more = True
            return 0
        for _ in range(_SESSION_FRAMES_PER_TURN):
            if (channel := self._channel) is not None:
                offset = channel.run(
                    data, offset, TURN_BYTES, outbox.little, outbox.version, self._answer_all
                )
                if channel.must_pause():
                    self._allow_backlog(channel)
                    self._show_life(has_advanced=offset > 0)
                    break
                self._held_since = None
                if offset == len(data):
                    return offset
                if not self.has_more:
                    # The SDK ends each batch with one, so it is part of every round trip.
                    offset = outbox.echo_heartbeat(data, offset)
            if len(data) - offset < PREFIX_SIZE:
                return offset
            if offset >= TURN_BYTES or self.has_more:
                break
            try:
                end = self._consume_other_frame(data, offset)
            except (FrameError, LogonError) as error:
                self.fail(error.fault, str(error))
                return offset
            if end is None:
                return offset
            offset = end
            if self._answers.unfinished:
                break
        self.has_more = True
        return offset

    def _allow_backlog(self, channel: Channel) -> None:
        """Whatever follows a bulk cancel is answered after its reports, however many they are."""
        if not channel.is_spent():
            self.output.allow(channel.open_order_count() * (HEADER_SIZE + ExecutionReport.SIZE))

    def _show_life(self, has_advanced: bool) -> None:
        """A Heartbeat that waits behind a held request cannot be returned, so say Hello again."""
        now = self.clock.now()
        if has_advanced or self._held_since is None:
            self._held_since = now
        elif (now - self._held_since) * 1000 >= (self._heartbeat_ms or _SIGN_OF_LIFE_MS):
            self._held_since = now
            if self._outbox.revision >= 2:
                self._outbox.send(Hello(self._outbox.revision))

    def tell_of_scales(self, rows: list[ScaleRow]) -> None:
        """A client that cannot be told loses its subscriptions to those instruments."""
        outbox = self._outbox
        for row in rows:
            if outbox.hides(row.listing_id):
                self.entrance.depth.subscribe(self._answers, row.listing_id, Detail.NONE)
                end = SubscribeConflated(0, row.listing_id, 0, 0)
                self.entrance.conflation.subscribe(outbox, self._is_behind, end, 0)
            elif outbox.knows_scales() and self._channel is not None:
                outbox.send(row)


def _by_listing(entrance: Entrance) -> dict[int, ScaleRow]:
    return {row.listing_id: row for row in entrance.queries.scale_rows()}

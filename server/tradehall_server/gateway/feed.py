"""The market data feed's port. The subscribers of each kind get the same bytes, encoded once."""

from tradehall_protocol.feed import ASK_FOR_EXACT
from tradehall_server.engine.output.postponed import Postponed, SharedBytes
from tradehall_server.gateway.connection import Connection
from tradehall_server.network.peer import Connections
from tradehall_server.venue.entrance import Entrance

_COPIED_BYTES = 4 * 2**20  # for all subscribers together. More than this is postponed


class FeedPort:
    def __init__(self, entrance: Entrance, connections: Connections) -> None:
        self.entrance = entrance
        self.connections = connections
        self.released = _Subscribers(entrance, wants_exact=False)
        self.exact = _Subscribers(entrance, wants_exact=True)

    def accept(self) -> "FeedConnection":
        return FeedConnection(self)


class _Subscribers:
    def __init__(self, entrance: Entrance, wants_exact: bool) -> None:
        self.entrance = entrance
        self._subscribers: set[FeedConnection] = set()
        self._ticker = entrance.ticker(self._broadcast)
        self._ticker.sends_exact = wants_exact

    def add(self, subscriber: "FeedConnection") -> None:
        subscriber.write(self.entrance.subscribe_to(self._ticker))
        self._subscribers.add(subscriber)

    def remove(self, subscriber: "FeedConnection") -> None:
        if subscriber in self._subscribers:
            self._subscribers.remove(subscriber)
            self.entrance.unsubscribe_from(self._ticker)

    def _broadcast(self, data: bytes) -> None:
        if len(data) * len(self._subscribers) <= _COPIED_BYTES:
            for subscriber in self._subscribers:
                subscriber.write(data)
            return
        shared = SharedBytes(data)
        for subscriber in self._subscribers:
            postponed = Postponed()
            postponed.add(shared)
            subscriber.output.write_postponed(postponed)


class FeedConnection(Connection):
    kind = "feed"
    takes_logons = False

    def __init__(self, port: FeedPort) -> None:
        super().__init__(port.entrance, port.connections)
        self._port = port
        self._among = port.released
        self._said = b""

    def opened(self) -> None:
        self._among.add(self)

    def consume(self, data: bytes) -> int:
        """A subscriber has one thing to say, and the rest is passed over."""
        if len(self._said) < len(ASK_FOR_EXACT):
            self._said += data[: len(ASK_FOR_EXACT) - len(self._said)]
            if self._said == ASK_FOR_EXACT:
                self.entrance.flush()
                self._among.remove(self)
                self._among = self._port.exact
                self._among.add(self)
        return len(data)

    def left(self) -> None:
        self._among.remove(self)

"""The market data feed's port. Every subscriber gets the same bytes, encoded once."""

from tradehall_server.engine.market_data.ticker import Ticker
from tradehall_server.engine.output.outbox import Outbox
from tradehall_server.engine.output.postponed import Postponed, SharedBytes
from tradehall_server.gateway.connection import Connection
from tradehall_server.network.peer import Connections
from tradehall_server.venue.sequencer import Sequencer

_COPIED_BYTES = 4 * 2**20  # for all subscribers together. More than this is postponed


class FeedPort:
    def __init__(self, sequencer: Sequencer, connections: Connections) -> None:
        self.sequencer = sequencer
        self.connections = connections
        self._subscribers: set[FeedConnection] = set()
        outbox = Outbox(sequencer.machine.pending_output, self._broadcast)
        self._ticker = Ticker(outbox, sequencer.exchange.effort)

    def accept(self) -> "FeedConnection":
        return FeedConnection(self)

    def add(self, subscriber: "FeedConnection") -> None:
        if not self._subscribers:
            self.sequencer.exchange.matcher.watchers.append(self._ticker)
        subscriber.write(self._ticker.current_quotes(list(self.sequencer.exchange.books.values())))
        self._subscribers.add(subscriber)
        self._ticker.subscribers += 1

    def remove(self, subscriber: "FeedConnection") -> None:
        if subscriber in self._subscribers:
            self._subscribers.remove(subscriber)
            self._ticker.subscribers -= 1
            if not self._subscribers:
                self.sequencer.exchange.matcher.watchers.remove(self._ticker)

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
        super().__init__(port.sequencer, port.connections)
        self._port = port

    def opened(self) -> None:
        self._port.add(self)

    def consume(self, data: bytes) -> int:
        # A subscriber has nothing to say.
        return len(data)

    def left(self) -> None:
        self._port.remove(self)

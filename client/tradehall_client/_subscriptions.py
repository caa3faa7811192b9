"""One session's market data subscriptions."""

import logging
from collections.abc import Callable
from typing import final

from mypy_extensions import u64

from tradehall_client._book import Reader
from tradehall_client._errors import LocalError, TradehallError
from tradehall_client._replica import Replica
from tradehall_client._requests import Call, Question
from tradehall_protocol import Detail, Subscribe

log = logging.getLogger("tradehall_client")


@final
class Subscriptions:
    def __init__(self, next_id: Callable[[], int], send: Callable[[Call], None]) -> None:
        self.replicas: dict[int, Replica] = {}
        # Those that are read once, from their snapshot until the server has unsubscribed them.
        self._leaving: dict[int, Replica] = {}
        self._next_id = next_id
        self._send = send

    @property
    def all_live(self) -> bool:
        return all(replica.live for replica in self.replicas.values())

    def readers(self) -> list[Reader]:
        return [reader for replica in self.replicas.values() for reader in replica.readers]

    def subscribe(self, listing_id: int, detail: Detail) -> Replica:
        """A server keeps one subscription to a listing, so one at another detail is ended."""
        replica = self.replicas.get(listing_id)
        if replica is None or replica.detail != detail:
            replica = Replica(listing_id, detail)
            self._end(listing_id, "another subscription has replaced this one")
            self.replicas[listing_id] = replica
            self._request_snapshot(replica)
        return replica

    def unsubscribe(self, listing_id: int) -> None:
        self._end(listing_id, "the subscription was ended")
        self._send(self._question(listing_id, Detail.NONE))

    def snapshot(self, listing_id: int) -> Replica:
        """The subscription's replica, or else one that is loaded once."""
        if (replica := self.replicas.get(listing_id)) is None:
            replica = Replica(listing_id, Detail.LEVELS)
            self._request_snapshot(replica)
            farewell = self._question(listing_id, Detail.NONE)
            farewell.on_done = lambda _: self._forget_leaving(listing_id)
            self._send(farewell)
        return replica

    def advance(self, listing_id: u64, sequence: u64) -> Replica | None:
        """The replica that is to take this update, if any is."""
        replica = self.replicas.get(listing_id)
        if replica is None or not replica.live:
            replica = self._leaving.get(listing_id)
            return replica if replica is not None and replica.advance(sequence) else None
        if replica.advance(sequence):
            return replica
        log.info("market data of listing %d has a gap; subscribing again", listing_id)
        self._request_snapshot(replica)
        return None

    def renew(self) -> None:
        """After a lost connection. A replica that is not live has its snapshot on order."""
        for replica in self.replicas.values():
            if replica.live:
                self._request_snapshot(replica)

    def fail(self, error: TradehallError) -> None:
        while self.replicas:
            self.replicas.popitem()[1].end(error)

    def _question(self, listing_id: int, detail: Detail) -> Question:
        call_id = self._next_id()
        return Question(Subscribe(call_id, listing_id, detail), call_id)

    def _request_snapshot(self, replica: Replica) -> None:
        def load(_: Call) -> None:
            if question.error:
                replica.end(question.error)
                if self.replicas.get(replica.listing_id) is replica:
                    del self.replicas[replica.listing_id]
            elif replica.error is None:
                replica.load(question.rows)
                if self.replicas.get(replica.listing_id) is not replica:
                    self._leaving[replica.listing_id] = replica

        question = self._question(replica.listing_id, replica.detail)
        question.on_done = load
        replica.set_live(False)
        self._send(question)

    def _forget_leaving(self, listing_id: int) -> None:
        self._leaving.pop(listing_id, None)

    def _end(self, listing_id: int, cause: str) -> None:
        if replica := self.replicas.pop(listing_id, None):
            replica.end(LocalError(cause))

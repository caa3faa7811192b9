# mypyc: compile
"""One session's market data subscriptions."""

import logging
from collections.abc import Callable
from typing import final

from mypy_extensions import u64

from tradehall_client._api.book import Reader
from tradehall_client._api.errors import LocalError, TradehallError
from tradehall_client._requests.request import Call, Question
from tradehall_client._session.replica import Replica
from tradehall_client._session.scales import Scales
from tradehall_protocol import Detail, Message, Subscribe, SubscribeConflated

log = logging.getLogger("tradehall_client")


@final
class Subscriptions:
    def __init__(
        self, next_id: Callable[[], int], send: Callable[[Call], None], scales: Scales
    ) -> None:
        self._scales = scales
        self.replicas: dict[int, Replica] = {}
        self._conflated: dict[int, Replica] = {}
        # Those that are read once, from their snapshot until the server has unsubscribed them.
        self._leaving: dict[int, Replica] = {}
        self._next_id = next_id
        self._send = send

    @property
    def all_live(self) -> bool:
        return all(replica.live for replica in self._all())

    def readers(self) -> list[Reader]:
        return [reader for replica in self._all() for reader in replica.readers]

    def subscribe(
        self, listing_id: int, detail: Detail, conflation: tuple[int, int] | None
    ) -> Replica:
        """A server keeps one full and one conflated subscription to a listing.

        So one of the same kind, on other terms, is ended.
        """
        wanted = Replica(listing_id, detail, conflation)
        table = self._table_for(wanted)
        if replica := table.get(listing_id):
            if replica.detail == detail and replica.conflation == conflation:
                return replica
            replica.end(LocalError("another subscription has replaced this one"))
        table[listing_id] = wanted
        self._request_snapshot(wanted)
        return wanted

    def unsubscribe(self, listing_id: int) -> None:
        for table in (self.replicas, self._conflated):
            if replica := table.get(listing_id):
                self.end(replica)

    def end(self, replica: Replica) -> None:
        del self._table_for(replica)[replica.listing_id]
        replica.end(LocalError("the subscription was ended"))
        self._send(self._farewell(replica))

    def snapshot(self, listing_id: int) -> Replica:
        """The subscription's replica, or else one that is loaded once."""
        if (replica := self.replicas.get(listing_id)) is None:
            replica = Replica(listing_id, Detail.LEVELS)
            self._request_snapshot(replica)
            farewell = self._farewell(replica)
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

    def show(self, listing_id: int, view: list[Message]) -> None:
        """A conflated view is whole, so one that was missed would not matter."""
        replica = self._conflated.get(listing_id)
        if replica is not None and replica.live:
            replica.load(view)

    def renew(self, listing_id: int | None = None) -> None:
        """After a lost connection, or a new scale. One that is not live has a snapshot on order."""
        for replica in self._all():
            if replica.live and listing_id in (None, replica.listing_id):
                self._request_snapshot(replica)

    def fail(self, error: TradehallError) -> None:
        for table in (self.replicas, self._conflated):
            while table:
                table.popitem()[1].end(error)

    def _all(self) -> list[Replica]:
        return [*self.replicas.values(), *self._conflated.values()]

    def _table_for(self, replica: Replica) -> dict[int, Replica]:
        return self.replicas if replica.conflation is None else self._conflated

    def _question(
        self, listing_id: int, detail: Detail, conflation: tuple[int, int] | None
    ) -> Question:
        call_id = self._next_id()
        if conflation is None:
            return Question(Subscribe(call_id, listing_id, detail), call_id)
        levels, interval_ms = conflation
        return Question(SubscribeConflated(call_id, listing_id, levels, interval_ms), call_id)

    def _farewell(self, replica: Replica) -> Question:
        no_levels = None if replica.conflation is None else (0, 0)
        return self._question(replica.listing_id, Detail.NONE, no_levels)

    def _request_snapshot(self, replica: Replica) -> None:
        def load(_: Call) -> None:
            table = self._table_for(replica)
            if question.error:
                replica.end(question.error)
                if table.get(replica.listing_id) is replica:
                    del table[replica.listing_id]
            elif replica.error is None:
                replica.scale = self._scales.of(replica.listing_id)
                replica.load(question.rows)
                if table.get(replica.listing_id) is not replica:
                    self._leaving[replica.listing_id] = replica

        question = self._question(replica.listing_id, replica.detail, replica.conflation)
        question.on_done = load
        replica.set_live(False)
        self._send(question)

    def _forget_leaving(self, listing_id: int) -> None:
        self._leaving.pop(listing_id, None)

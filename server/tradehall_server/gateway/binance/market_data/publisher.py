"""Sends each stream's events to its subscribers, within the time that views of the market get."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from tradehall_server.gateway.binance.errors import ApiError
from tradehall_server.gateway.binance.market_data.market import Market
from tradehall_server.gateway.binance.market_data.streams import FAST_S, KINDS, DepthChanges, Stream
from tradehall_server.gateway.binance.pairs import Pair
from tradehall_server.gateway.binance.transport.websocket import frame
from tradehall_server.venue.entrance import Entrance

_TURN_S = 0.002


class Subscriber(Protocol):
    is_combined: bool

    def write(self, data: bytes) -> None: ...


@dataclass(eq=False, slots=True)
class _Topic:
    name: str
    stream: Stream
    subscribers: dict[Subscriber, None] = field(default_factory=dict)
    due_s: float = 0.0


class Publisher:
    """It works in rounds: read some trades, and then ask each stream that is due."""

    def __init__(self, entrance: Entrance, market: Market) -> None:
        self._entrance = entrance
        self._market = market
        self._monotonic = entrance.scheduler.monotonic
        self._topics: dict[str, _Topic] = {}
        self._subscriptions = 0
        self._round: deque[_Topic] = deque()
        self._timer = entrance.scheduler.call_later(0, self._wake)
        self._throttle = entrance.throttled(self._work)
        self._is_stopped = False

    def stop(self) -> None:
        self._is_stopped = True
        self._timer.cancel()
        self._throttle.cancel()

    def pair_of(self, name: str) -> Pair | None:
        """None if there is no such stream."""
        symbol, _, kind = name.partition("@")
        with suppress(ApiError):
            if kind in KINDS and symbol == symbol.lower():
                return self._market.pairs.named(symbol.upper())
        return None

    def room(self) -> int:
        return self._entrance.config.limits.max_total_subscriptions - self._subscriptions

    def subscribe(self, name: str, pair: Pair, subscriber: Subscriber) -> None:
        if name not in self._topics:
            self._topics[name] = _Topic(name, KINDS[name.partition("@")[2]](self._market, pair))
        self._topics[name].subscribers[subscriber] = None
        self._subscriptions += 1

    def unsubscribe(self, name: str, subscriber: Subscriber) -> None:
        topic = self._topics[name]
        del topic.subscribers[subscriber]
        self._subscriptions -= 1
        if not topic.subscribers:
            self._topics.pop(name).stream.close()

    def leave_gap(self, listing_id: int | None) -> bool:
        """Skip a number of this listing's depth, or of every one's. False if nobody follows it."""
        streams = []
        for topic in self._topics.values():
            stream = topic.stream
            if isinstance(stream, DepthChanges) and listing_id in (None, stream.pair.listing_id):
                streams.append(stream)
                while stream.has_more() and self._publish(topic):
                    pass
        for book in {stream.book for stream in streams}:
            book.number += 1
            for reader in book.readers:
                reader.read_up_to = book.number
        return bool(streams)

    def _wake(self) -> None:
        """An idle port leaves the venue alone."""
        self._timer = self._entrance.scheduler.call_later(FAST_S, self._wake)
        if self._topics or not self._market.is_up_to_date():
            self._throttle.request()

    def _work(self) -> None:
        now_s, has_more = self._monotonic(), False
        if not self._round:
            self._market.read_trades()
            self._round.extend(each for each in self._topics.values() if each.due_s <= now_s)
        while self._round and self._monotonic() < now_s + _TURN_S:
            topic = self._round.popleft()
            if self._publish(topic) and topic.stream.has_more():
                topic.due_s, has_more = now_s, True
            else:  # a little early, so that it does not just miss its round
                topic.due_s = now_s + topic.stream.period_s - FAST_S / 2
        if not self._is_stopped and (has_more or self._round or not self._market.is_up_to_date()):
            self._throttle.request_at(0.0)

    def _publish(self, topic: _Topic) -> bool:
        """False if its pair is not listed just now."""
        if not (topic.subscribers and (pair := self.pair_of(topic.name))):
            return False
        topic.stream.pair = pair
        if events := list(topic.stream.events(self._market.now_ms())):
            encoded: dict[bool, bytes] = {}
            for subscriber in list(topic.subscribers):
                if (is_combined := subscriber.is_combined) not in encoded:
                    wrapped = ({"stream": topic.name, "data": each} for each in events)
                    encoded[is_combined] = b"".join(map(frame, wrapped if is_combined else events))
                subscriber.write(encoded[is_combined])
        return True

"""The prices and each bot's profit at regular times."""

from itertools import islice
from typing import NamedTuple

from tradehall_apps.backtest.recorder import Recorder
from tradehall_apps.backtest.timeline import Timeline
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.core.money.amounts import FINE_DECIMALS

_MOST_SAMPLES = 2048
# Besides those in which a bot has had an order. An ITCH file has thousands.
_FIRST_BOOKS = 8


class Sample(NamedTuple):
    time_ns: int
    profits: list[float]  # in the order of the accounts
    quotes: dict[int, tuple[int, int, int]]  # the bid, ask and last price, by listing


class Sampler:
    """With no interval it starts from a second, which doubles whenever the samples are too many."""

    def __init__(self, timeline: Timeline, recorder: Recorder, interval_ns: int | None) -> None:
        self.samples: list[Sample] = []
        self._timeline = timeline
        self._recorder = recorder
        self._may_thin = interval_ns is None
        self._interval_ns = interval_ns or NS_PER_SECOND

    def take_regularly(self) -> None:
        if self._recorder.has_ended:
            return
        self._take(self._timeline.now_ns)
        if self._may_thin and len(self.samples) > _MOST_SAMPLES:
            del self.samples[1::2]
            self._interval_ns *= 2
        self._timeline.at(self._timeline.now_ns + self._interval_ns, self.take_regularly)

    def finish(self, end_ns: int) -> None:
        if len(self.samples) > 1 and self.samples[-1].time_ns == end_ns:
            self.samples.pop()
        self._take(end_ns)

    def _take(self, now_ns: int) -> None:
        accounts = self._recorder.accounts
        books = dict(islice(self._recorder.exchange.books.items(), _FIRST_BOOKS))
        for account in accounts:
            for listing_id, position in account.trader.positions.items():
                books[listing_id] = position.book
        quotes = {
            listing_id: (book.bids.best_price(), book.asks.best_price(), book.last_price)
            for listing_id, book in books.items()
        }
        profits = [account.profit() / 10**FINE_DECIMALS for account in accounts]
        self.samples.append(Sample(now_ns, profits, quotes))

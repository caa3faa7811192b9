"""Market data entries, and a book's levels as they stood at one moment, a page at a time.

Only the shown ladders and the public indication are read, so no entry tells of hidden size.
"""

import heapq
from collections.abc import Generator
from typing import Final, NamedTuple

from tradehall_protocol import Side
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.ladder import Ladder
from tradehall_server.core.book.order import SHOWN, Level, Order
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.matching.matcher import Matcher

BID, OFFER, TRADE, INDICATIVE_PRICE, IMBALANCE = "0", "1", "2", "4", "A"  # MDEntryType
NEW, CHANGE, DELETE = "0", "1", "2"  # MDUpdateAction
LEVELS_PER_PAGE: Final = 100


class Entry(NamedTuple):
    action: str
    kind: str
    price: int
    quantity: int | None = None  # for an imbalance, buys less sells
    orders: int | None = None
    trade_id: int | None = None


def kind_of(side: int) -> str:
    return BID if side == Side.BUY else OFFER


class Snapshot(OrderWatcher):
    """While its pages are read, it saves each level that is about to change."""

    def __init__(self, matcher: Matcher, book: Book, depth: int) -> None:
        self.is_reading = False
        self._matcher = matcher
        self._book = book
        self._depth = depth or NEVER
        # By side and then by rank, and for each side a heap of those ranks, negated.
        self._saved: dict[int, dict[int, Entry]] = {Side.BUY: {}, Side.SELL: {}}
        self._ranks: dict[int, list[int]] = {Side.BUY: [], Side.SELL: []}
        self._read_down_to: dict[int, int] = {Side.BUY: NEVER, Side.SELL: NEVER}

    def pages(self, kinds: frozenset[str]) -> Generator[list[Entry], None, None]:
        """Bids and then offers, best first, as they are when the first page is taken."""
        self._matcher.order_watchers.append(self)
        self.is_reading = True
        try:
            for ladder in (self._book.bids, self._book.asks):
                wanted = self._depth if kind_of(ladder.side) in kinds else 0
                while wanted > 0 and (
                    page := self._next_page(ladder, min(wanted, LEVELS_PER_PAGE))
                ):
                    page = [entry for entry in page if entry.orders]
                    wanted -= len(page)
                    yield page
        finally:
            self.is_reading = False
            self._matcher.order_watchers.remove(self)

    def changing(self, order: Order, level: Level | None) -> None:
        if level is None or level.place != SHOWN or order.position.book is not self._book:
            return
        saved = self._saved[order.side]
        if level.rank < self._read_down_to[order.side] and level.rank not in saved:
            saved[level.rank] = _entry(order.side, level)
            heapq.heappush(self._ranks[order.side], -level.rank)

    def _next_page(self, ladder: Ladder, most: int) -> list[Entry]:
        """It may hold empty levels, which have opened since the snapshot's moment."""
        side = ladder.side
        saved, ranks = self._saved[side], self._ranks[side]
        levels = ladder.levels_below(self._read_down_to[side], most)
        levels.reverse()
        page: list[Entry] = []
        while len(page) < most and (levels or ranks):
            if ranks and (not levels or -ranks[0] >= levels[-1].rank):
                rank = -heapq.heappop(ranks)
                page.append(saved.pop(rank))
            else:
                rank = levels[-1].rank
                page.append(_entry(side, levels[-1]))
            if levels and levels[-1].rank == rank:
                levels.pop()
            self._read_down_to[side] = rank
        return page


def _entry(side: int, level: Level) -> Entry:
    return Entry(NEW, kind_of(side), level.price, level.quantity, level.count)

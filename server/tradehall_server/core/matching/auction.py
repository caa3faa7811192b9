# mypyc: compile
"""The price at which a call's orders would trade. Nothing here changes the book."""

from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import Level

LEVELS_PER_PIECE: Final = 1024


@final
class Auction:
    """Its price and volume are 0 if nothing would trade. Hidden size counts whole in both.

    One that is not found `at_once` is ready when `pieces` has run to its end.
    """

    def __init__(self, book: Book, at_once: bool = True) -> None:
        self.price: i64 = 0
        self.volume: i64 = 0
        # The levels that cross the other side's best, in their order of priority.
        self.bids: Final[list[Level]] = []
        self.asks: Final[list[Level]] = []
        self._book: Final = book
        self._demand: i64 = 0  # of all those bids
        self._visits: i64 = 0
        if at_once:
            for _ in self.pieces():
                pass

    def pieces(self) -> Iterator[None]:
        """Pauses once in `LEVELS_PER_PIECE` levels. The book must not change meanwhile."""
        best_bid = self._book.next_to_trade(BUY, MARKET_SELL_PRICE)
        best_ask = self._book.next_to_trade(SELL, MARKET_BUY_PRICE)
        if best_bid is not None and best_ask is not None and best_bid.price >= best_ask.price:
            yield from self._gather(self.bids, BUY, best_ask.price)
            yield from self._gather(self.asks, SELL, best_bid.price)
            yield from self._find_price()

    def _gather(self, levels: list[Level], side: i64, limit_price: i64) -> Iterator[None]:
        worst_rank = self._book.ladder(side).rank(limit_price)
        for level in self._book.levels_by_priority(side):
            if level.rank < worst_rank:
                break
            levels.append(level)
            if side == BUY:
                self._demand += level.quantity + level.reserve
            if self._ends_piece():
                yield

    def _find_price(self) -> Iterator[None]:
        """Goes up through the limit prices of both sides."""
        bids, asks, best = self.bids, self.asks, BestPrices()
        demand = self._demand
        supply: i64 = 0
        worst_bid: i64 = len(bids) - 1
        next_ask: i64 = 0
        while worst_bid >= 0 or next_ask < len(asks):
            price = bids[worst_bid].price if worst_bid >= 0 else asks[next_ask].price
            if next_ask < len(asks):
                price = min(price, asks[next_ask].price)
            if price == MARKET_BUY_PRICE:
                break
            while next_ask < len(asks) and asks[next_ask].price == price:
                supply += asks[next_ask].quantity + asks[next_ask].reserve
                next_ask += 1
            if price != MARKET_SELL_PRICE:
                best.consider(price, demand, supply)
            while worst_bid >= 0 and bids[worst_bid].price == price:
                demand -= bids[worst_bid].quantity + bids[worst_bid].reserve
                worst_bid -= 1
            if self._ends_piece():
                yield
        self.price = best.choose(self._book, demand, supply)
        self.volume = best.volume

    def _ends_piece(self) -> bool:
        self._visits += 1
        return self._visits % LEVELS_PER_PIECE == 0


@final
class BestPrices:
    """The prices with the most volume and then the least surplus, among rising ones."""

    def __init__(self) -> None:
        self.volume: i64 = 0
        self._surplus: i64 = 0
        self._has_sell_surplus = False
        self._low: i64 = 0
        self._high: i64 = 0

    def consider(self, price: i64, demand: i64, supply: i64) -> None:
        volume = min(demand, supply)
        surplus = max(demand, supply) - volume
        if volume > self.volume or (volume == self.volume and surplus < self._surplus):
            self.volume, self._surplus = volume, surplus
            self._low = self._high = price
        elif volume != self.volume or surplus != self._surplus or self._has_sell_surplus:
            return
        elif demand > supply:
            self._low = self._high = price
        else:
            self._high = price
        # As the price rises, buy surpluses come first. The first sell surplus ends the range.
        self._has_sell_surplus = supply > demand

    def choose(self, book: Book, market_demand: i64, market_supply: i64) -> i64:
        """The one nearest the reference, which is itself the price if no order has a limit."""
        reference = book.reference_price()
        if self.volume == 0 and reference != 0:
            self.consider(reference, market_demand, market_supply)
        low, high = self._low, self._high
        if reference == 0:
            reference = low + (high - low) // 2 // book.tick * book.tick
        return max(low, min(reference, high))

# mypyc: compile
"""One call's indicative price, kept up to date without a walk through its book for each change.

A cut divides the prices. The bids at or above it are summed, and so are the asks below it, and a
change to a level only corrects a sum. The auction's price is within a few levels of the cut at
which the asks first outweigh the bids. The cut moves there a piece at a time, and the book may
change between two pieces.
"""

from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import HIDDEN, SHOWN, Level
from tradehall_server.core.matching.auction import LEVELS_PER_PIECE, BestPrices

# The price, the paired quantity, and buys less sells. Hidden size is in the price alone.
Indication = tuple[int, int, int]
NO_INDICATION: Final[Indication] = (0, 0, 0)

_FIRST_PIECE: Final = 16  # most changes move the price by few levels
_NEIGHBOURS: Final = 4  # prices on each side of the cut, among which are all that can tie


@final
class Crossing:
    def __init__(self, book: Book) -> None:
        self.book: Final = book
        self.indication = NO_INDICATION  # the latest that was found
        self.steps: i64 = 0  # levels visited
        self._cut: i64 = MARKET_SELL_PRICE
        # The cut first rises past every bid. Only from there can the bids be summed.
        self._sums_bids = False
        self._demand: i64 = 0
        self._supply: i64 = 0
        self._public_demand: i64 = 0
        self._public_supply: i64 = 0
        self._changing: Level | None = None  # it is out of the sums until its change is made
        self._changing_side: i64 = BUY
        self._found_for: tuple[int, int] | None = None
        self._piece: i64 = _FIRST_PIECE

    def changing(self, level: Level, side: i64) -> None:
        self._end_change()
        self._found_for = None
        if level.price < self._cut if side == SELL else level.price >= self._cut:
            self._changing, self._changing_side = level, side
            self._add(level, side, -1)

    def is_current(self) -> bool:
        return self._found_for == (self.book.reference_price(), self.book.tick)

    def advance(self) -> None:
        """One piece of the way. The indication is current after the last."""
        self._end_change()
        if not self._sums_bids:
            self._rise_past_bids()
        elif self._move(self._demand > self._supply, self._piece):
            self._find()
            self._piece = _FIRST_PIECE
            return
        self._piece = min(2 * self._piece, LEVELS_PER_PIECE)

    def _rise_past_bids(self) -> None:
        best_bid = self.book.next_to_trade(BUY, MARKET_SELL_PRICE)
        if best_bid is None or best_bid.price < self._cut:
            self._sums_bids = True
            return
        asks = self._nearest(SELL, True, self._piece)
        last = asks[self._piece - 1].price if len(asks) >= self._piece else MARKET_BUY_PRICE
        self._cut = min(last, best_bid.price) + 1
        for level in asks:
            if level.price < self._cut:
                self._add(level, SELL, 1)

    def _move(self, is_up: bool, most: i64) -> bool:
        """Over so many prices. Returns whether the other side has come to outweigh on the way."""
        bids, asks = self._nearest(BUY, is_up, most), self._nearest(SELL, is_up, most)
        bids.reverse()
        asks.reverse()
        sign: i64 = 1 if is_up else -1
        for _ in range(most):
            if len(bids) == 0 and len(asks) == 0:
                return True
            is_bid = len(asks) == 0 or (
                len(bids) > 0 and sign * bids[-1].price < sign * asks[-1].price
            )
            price = bids[-1].price if is_bid else asks[-1].price
            while len(bids) > 0 and bids[-1].price == price:
                self._add(bids.pop(), BUY, -sign)
            while len(asks) > 0 and asks[-1].price == price:
                self._add(asks.pop(), SELL, sign)
            self._cut = price + 1 if is_up else price
            if (self._demand > self._supply) != is_up:
                return True
        return False

    def _find(self) -> None:
        book = self.book
        bids = self._nearest(BUY, False, _NEIGHBOURS) + self._nearest(BUY, True, _NEIGHBOURS)
        asks = self._nearest(SELL, False, _NEIGHBOURS) + self._nearest(SELL, True, _NEIGHBOURS)
        prices = sorted({level.price for level in bids + asks})
        cut = len([price for price in prices if price < self._cut])
        best = BestPrices()
        for price in prices[max(0, cut - _NEIGHBOURS) : cut + _NEIGHBOURS]:
            if price not in (MARKET_BUY_PRICE, MARKET_SELL_PRICE):
                demand, supply = self._sums_at(price, bids, asks, is_public=False)
                best.consider(price, demand, supply)
        # These count only if there is no limit order, and then any price gives them.
        demand, supply = self._sums_at(MARKET_SELL_PRICE + 1, bids, asks, is_public=False)
        price = best.choose(book, demand, supply)
        buys, sells = self._sums_at(price, bids, asks, is_public=True)
        self.indication = (price, min(buys, sells), buys - sells) if price != 0 else NO_INDICATION
        self._found_for = (book.reference_price(), book.tick)

    def _sums_at(
        self, price: i64, bids: list[Level], asks: list[Level], is_public: bool
    ) -> tuple[i64, i64]:
        """What would buy and sell at a price, given the levels between it and the cut."""
        demand = self._public_demand if is_public else self._demand
        supply = self._public_supply if is_public else self._supply
        for level in bids:
            change = i64(level.price >= price) - i64(level.price >= self._cut)
            demand += change * _size(level, is_public)
        for level in asks:
            change = i64(level.price <= price) - i64(level.price < self._cut)
            supply += change * _size(level, is_public)
        return demand, supply

    def _nearest(self, side: i64, is_up: bool, most: i64) -> list[Level]:
        """The levels of at least so many prices beyond the cut, nearest first."""
        rank = self._cut if side == BUY else 1 - self._cut  # the worst that is in the sum
        levels: list[Level] = []
        for place in (SHOWN, HIDDEN):
            ladder = self.book.ladder_at(place, side)
            if is_up == (side == BUY):
                levels.extend(islice(ladder.levels_from(rank), most))
            else:
                levels.extend(ladder.levels_below(rank, most))
        levels.sort(key=_price_of, reverse=not is_up)
        self.steps += 1 + len(levels)
        return levels

    def _end_change(self) -> None:
        level = self._changing
        if level is not None:
            self._changing = None
            self._add(level, self._changing_side, 1)

    def _add(self, level: Level, side: i64, sign: i64) -> None:
        if side == SELL:
            self._supply += sign * _size(level, False)
            self._public_supply += sign * _size(level, True)
        elif self._sums_bids:
            self._demand += sign * _size(level, False)
            self._public_demand += sign * _size(level, True)


def _size(level: Level, is_public: bool) -> i64:
    if not is_public:
        return level.quantity + level.reserve
    is_market = level.price in (MARKET_BUY_PRICE, MARKET_SELL_PRICE)
    return level.quantity if level.place == SHOWN or is_market else i64(0)


def _price_of(level: Level) -> int:
    return level.price

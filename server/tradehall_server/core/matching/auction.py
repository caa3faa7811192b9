"""The price at which a call's orders would trade. Nothing here changes the book."""

from typing import final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import SHOWN, Level


@final
class Auction:
    """Its price and volume are 0 if nothing would trade. Hidden size counts whole in both."""

    def __init__(self, book: Book) -> None:
        self.price: i64 = 0
        self.volume: i64 = 0
        # The levels that cross the other side's best, in their order of priority.
        self.bids: list[Level] = []
        self.asks: list[Level] = []
        best_bid = book.next_to_trade(BUY, MARKET_SELL_PRICE)
        best_ask = book.next_to_trade(SELL, MARKET_BUY_PRICE)
        if best_bid is not None and best_ask is not None and best_bid.price >= best_ask.price:
            self.bids = _levels_within(book, BUY, best_ask.price)
            self.asks = _levels_within(book, SELL, best_bid.price)
            self._find_price(book)

    def indication(self) -> tuple[i64, i64, i64]:
        """What the market is told: the price, the paired quantity, and buys less sells.

        The two quantities leave out hidden size, which they would otherwise give away.
        """
        if self.price == 0:
            return 0, 0, 0
        buys = _public_quantity(self.bids, self.price)
        sells = _public_quantity(self.asks, -self.price)
        return self.price, min(buys, sells), buys - sells

    def _find_price(self, book: Book) -> None:
        limits = {level.price for level in self.bids + self.asks}
        prices = sorted(limits - {MARKET_BUY_PRICE, MARKET_SELL_PRICE})
        reference = book.reference_price()
        if len(prices) == 0 and reference == 0:
            return
        low, high = self._best_range(prices if len(prices) > 0 else [reference])
        if reference == 0:
            reference = low + (high - low) // 2 // book.tick * book.tick
        self.price = max(low, min(reference, high))

    def _best_range(self, prices: list[int]) -> tuple[i64, i64]:
        """The prices among which the reference decides. Sets `volume`."""
        bids, asks = self.bids, self.asks
        demand: i64 = 0
        for level in bids:
            demand += level.quantity + level.reserve
        supply: i64 = 0
        worst_bid: i64 = len(bids) - 1
        next_ask: i64 = 0
        least_surplus: i64 = 0
        low: i64 = 0
        high: i64 = 0
        has_sell_surplus = False
        for price in prices:
            while worst_bid >= 0 and bids[worst_bid].price < price:
                demand -= bids[worst_bid].quantity + bids[worst_bid].reserve
                worst_bid -= 1
            while next_ask < len(asks) and asks[next_ask].price <= price:
                supply += asks[next_ask].quantity + asks[next_ask].reserve
                next_ask += 1
            volume = min(demand, supply)
            surplus = max(demand, supply) - volume
            if volume > self.volume or (volume == self.volume and surplus < least_surplus):
                self.volume, least_surplus = volume, surplus
                low = high = price
            elif volume != self.volume or surplus != least_surplus or has_sell_surplus:
                continue
            elif demand > supply:
                low = high = price
            else:
                high = price
            # As the price rises, buy surpluses come first. The first sell surplus ends the range.
            has_sell_surplus = supply > demand
        return low, high


def _levels_within(book: Book, side: i64, limit_price: i64) -> list[Level]:
    worst_rank = book.ladder(side).rank(limit_price)
    levels: list[Level] = []
    for level in book.levels_by_priority(side):
        if level.rank < worst_rank:
            break
        levels.append(level)
    return levels


def _public_quantity(levels: list[Level], worst_rank: i64) -> i64:
    quantity: i64 = 0
    for level in levels:
        is_market = level.price in (MARKET_BUY_PRICE, MARKET_SELL_PRICE)
        if level.rank >= worst_rank and (level.place == SHOWN or is_market):
            quantity += level.quantity
    return quantity

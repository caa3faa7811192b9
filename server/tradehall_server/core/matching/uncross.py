# mypyc: compile
"""Ends a call: everything that can trade does so, at one price."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, LIMIT, REMAINDER_MAY_NOT_REST, SELL
from tradehall_server.core.book.book import MARKET_BUY_PRICE, MARKET_SELL_PRICE, Book
from tradehall_server.core.book.order import HIDDEN, Level, Order
from tradehall_server.core.desk.reducing import Allowance, cut
from tradehall_server.core.matching.auction import LEVELS_PER_PIECE, Auction
from tradehall_server.core.matching.jobs import ALL_STEPS, Task, drained
from tradehall_server.core.matching.matcher import Matcher
from tradehall_server.core.matching.reach import LOOKS_PER_PAUSE
from tradehall_server.core.risk.cash import want_of_funds

# Each cancel for a trader's limit can move the price, and so put another order over its own.
_EXACT_ROUNDS: Final = 8


def uncross(matcher: Matcher, book: Book) -> Task:
    return _Uncross(matcher, book).run()


@final
class _Uncross:
    def __init__(self, matcher: Matcher, book: Book) -> None:
        self._matcher: Final = matcher
        self._book: Final = book
        self._auction = Auction(book, False)
        self._orders: deque[Order] = deque()  # those that the next step is about
        self._has_cancelled = False
        self._looks: i64 = 0

    def run(self) -> Task:
        matcher, book = self._matcher, self._book
        book.needs_uncross = False
        if matcher.cancels.are_due():
            # Only those that cross. There may be millions of others, which can wait for their turn.
            yield from self._find_price()
            yield from self._gather(self._crossing())
            for _ in matcher.cancels.live(drained(self._orders)):
                yield
        yield from self._find_price_within_limits()
        yield from self._execute()
        matcher.cash.release(book)
        in_call = filter(lambda each: each.level is not book.parked, book.auction_orders.values())
        yield from self._end_all(in_call, Reason.AUCTION_ENDED)
        for side in (BUY, SELL):
            level = book.ladder_at(HIDDEN, side).best
            if level is not None and level.price in (MARKET_BUY_PRICE, MARKET_SELL_PRICE):
                yield from self._end_all(level.in_time_order(), REMAINDER_MAY_NOT_REST)

    def _find_price(self) -> Task:
        self._auction = Auction(self._book, False)
        for _ in self._auction.pieces():
            self._matcher.effort.walk(LEVELS_PER_PIECE)
            yield

    def _find_price_within_limits(self) -> Task:
        """First cancel each order that would trade past its trader's notional limit or cash."""
        for _ in range(_EXACT_ROUNDS):
            yield from self._find_price()
            auction = self._auction
            buyers = _trading(auction.bids, auction.volume)
            yield from self._gather(chain(buyers, _trading(auction.asks, auction.volume)))
            yield from self._cancel_over_limits(auction.price)
            if not self._has_cancelled:
                return
        # No later price can be above the highest limit that crosses.
        yield from self._find_price()
        yield from self._gather(self._crossing())
        bids, asks = self._auction.bids, self._auction.asks
        limits = [level.price for level in bids[:2] + asks[-1:] if level.price != MARKET_BUY_PRICE]
        yield from self._cancel_over_limits(max([self._book.reference_price(), *limits]))
        yield from self._find_price()

    def _cancel_over_limits(self, price: i64) -> Task:
        """The cash of the market buys that stay is held, so that no other book can spend it."""
        matcher = self._matcher
        matcher.cash.release(self._book)
        self._has_cancelled = False
        allowance = Allowance()
        for order in self._orders:
            exposure, quantity = order.position.exposure, order.quantity
            if _is_over_notional(order, price):
                matcher.end(order, Reason.ORDER_NOTIONAL_EXCEEDED)
            elif exposure is not None and matcher.recheck.passes_the_desk_at(
                exposure, order, price
            ):
                kept = allowance.take(order)
                if kept < quantity:
                    cut(matcher, order, kept)
            self._has_cancelled |= order.quantity != quantity
            if self._ends_piece() or order.quantity == 0:
                yield
        uncovered: list[Order] = []
        for order in self._orders:
            if order.quantity > 0 and not matcher.cash.hold_at_auction(order, price):
                self._has_cancelled = True
                uncovered.append(order)
            if self._ends_piece():
                yield
        for order in uncovered:
            matcher.end(order, want_of_funds(self._book))
            yield

    def _execute(self) -> Task:
        matcher, auction = self._matcher, self._auction
        left = auction.volume
        yield from self._gather(_trading(auction.bids, left))
        buyers, self._orders = self._orders, deque()
        yield from self._gather(_trading(auction.asks, left))
        sellers, self._orders = self._orders, deque()
        # What is let go of a little at a time is freed so too, and not in one long pause.
        for levels in (auction.bids, auction.asks):
            while len(levels) > 0:
                del levels[-LOOKS_PER_PAUSE:]
                yield
        while left > 0:
            buy, sell = buyers[0], sellers[0]
            # An iceberg trades whole, so one whose peak will go is out of the book meanwhile.
            for order in (buy, sell):
                if order.reserve() > 0 and left >= order.quantity - order.reserve():
                    matcher.lift(order)
            quantity = min(left, min(buy.quantity, sell.quantity))
            if buy.exchange_id > sell.exchange_id:
                matcher.trade(buy, sell, auction.price, quantity)
            else:
                matcher.trade(sell, buy, auction.price, quantity)
            left -= quantity
            for queue, order in ((buyers, buy), (sellers, sell)):
                if order.quantity == 0:
                    queue.popleft()
                elif left == 0 and order.level is None:
                    matcher.rest(order, 0)
            yield

    def _end_all(self, orders: Iterable[Order], reason: i64) -> Task:
        yield from self._gather(orders)
        for order in self._matcher.cancels.live(drained(self._orders)):
            if order is not None:
                self._matcher.end(order, reason)
            yield

    def _crossing(self) -> Iterator[Order]:
        return _trading(chain(self._auction.bids, self._auction.asks), ALL_STEPS)

    def _gather(self, orders: Iterable[Order]) -> Task:
        self._orders = deque()
        for order in orders:
            self._orders.append(order)
            if self._ends_piece():
                yield

    def _ends_piece(self) -> bool:
        self._matcher.effort.walk(1)
        self._looks += 1
        return self._looks % LOOKS_PER_PAUSE == 0


def _trading(levels: Iterable[Level], volume: i64) -> Iterator[Order]:
    """The orders that share the volume: by price, visibility and time."""
    for level in levels:
        order = level.first
        while order is not None:
            if volume <= 0:
                return
            volume -= order.quantity
            yield order
            order = order.behind


def _is_over_notional(order: Order, price: i64) -> bool:
    """A limit buy was judged at its limit, which it cannot pass."""
    if i64(order.order_type) == LIMIT and (order.side == BUY or order.price == price):
        return False
    return order.position.exceeds_notional(order.quantity, price)

"""A local copy of one listing's book, kept from a subscription."""

import asyncio
import copy
import itertools
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from tradehall_client._api.errors import LocalError, TradehallError, TradesMissedError
from tradehall_client._api.records import (
    Indication,
    Listing,
    Quantity,
    price_in,
    price_or_none,
    time_or_none,
)
from tradehall_client._api.simulated import SimulatedVenue
from tradehall_client._session.replica import Replica
from tradehall_protocol import Detail, Phase, Side
from tradehall_protocol.wire.conflated import MAX_INTERVAL_MS, MAX_LEVELS

_DEFAULT_LEVELS = 10
_DEFAULT_INTERVAL_S = 0.1


@dataclass(frozen=True, slots=True)
class Level:
    price: Decimal
    quantity: Quantity
    order_count: int


@dataclass(frozen=True, slots=True)
class Depth:
    """A book at one moment, each side best first."""

    listing_id: int
    bids: list[Level]
    asks: list[Level]
    last_price: Decimal | None
    halted: bool
    phase: Phase = Phase.CONTINUOUS
    call_ends_at: datetime | None = None
    indication: Indication | None = None


@dataclass(frozen=True, slots=True)
class BookOrder:
    exchange_order_id: int
    price: Decimal
    quantity: Quantity


@dataclass(frozen=True, slots=True)
class BookTrade:
    trade_id: int
    side: Side
    quantity: Quantity
    price: Decimal
    timestamp_ns: int


def checked_conflation(
    detail: Detail, levels: int | None, interval_s: float | None
) -> tuple[int, int] | None:
    """The levels and the interval in ms. None if neither is asked for."""
    if levels is None and interval_s is None:
        return None
    if detail != Detail.LEVELS:
        raise LocalError("a conflated book has only levels: leave out Detail.ORDERS")
    levels = _DEFAULT_LEVELS if levels is None else levels
    interval_s = _DEFAULT_INTERVAL_S if interval_s is None else interval_s
    if not (isinstance(levels, int) and 1 <= levels <= MAX_LEVELS):
        raise LocalError(f"levels is {levels!r}, and must be from 1 to {MAX_LEVELS}")
    longest_s = MAX_INTERVAL_MS // 1000
    if not (isinstance(interval_s, int | float) and 0.001 <= interval_s <= longest_s):
        raise LocalError(f"interval_s is {interval_s!r}, and must be from 0.001 to {longest_s}")
    return levels, round(interval_s * 1000)


class Tape:
    """The trades that a stream has yet to hand over. None stands for some that were missed."""

    def __init__(self, capacity: int) -> None:
        self.unread: deque[tuple[int, int, int, int, int] | None] = deque()
        self.has_begun = False
        self._capacity = capacity

    def add(self, trade: tuple[int, int, int, int, int] | None) -> None:
        if trade is not None and len(self.unread) < self._capacity:
            self.unread.append(trade)
        elif not self.unread or self.unread[-1] is not None:
            self.unread.append(None)

    def begin(self) -> None:
        """A snapshot has come. One after the first means that updates were lost."""
        if self.has_begun:
            self.add(None)
        self.has_begun = True


class Reader:
    """What one `Book` has to itself: the listing as it was asked for, and its change flag."""

    def __init__(self, listing: Listing, replica: Replica, tape: Tape | None = None) -> None:
        self.tape = tape
        self.listing = listing
        self.changed = asyncio.Event()
        self.replica = replica
        self.follow(replica)

    def follow(self, replica: Replica) -> None:
        self.replica.readers.pop(self, None)
        self.replica = replica
        replica.readers[self] = None
        if self.tape is not None:
            replica.has_tapes = True
            self.tape.has_begun |= replica.live
        self.changed.set()

    def end(self, error: TradehallError) -> None:
        """End this book, and leave the others of its listing running."""
        self.follow(Replica(self.replica.listing_id, self.replica.detail))
        self.replica.end(error)


class Book:
    """A listing's book, kept up to date. `Client.subscribe` makes one."""

    def __init__(self, reader: Reader, simulated: SimulatedVenue | None = None) -> None:
        self._reader = reader
        self._simulated = simulated

    @property
    def _replica(self) -> Replica:
        return self._reader.replica

    @property
    def live(self) -> bool:
        """False while the book waits for a new snapshot, and once the subscription has ended."""
        return self._replica.live

    @property
    def halted(self) -> bool:
        return self._replica.halted

    @property
    def last_price(self) -> Decimal | None:
        return price_or_none(self._replica.last_price, self._replica.scale)

    @property
    def phase(self) -> Phase:
        return self._replica.phase

    @property
    def call_ends_at(self) -> datetime | None:
        """On the venue's clock. Only a volatility call has an end that is known."""
        return time_or_none(self._replica.call_ends_ns)

    @property
    def indication(self) -> Indication | None:
        """None outside a call, and while nothing would trade."""
        return self._replica.indication

    @property
    def best_bid(self) -> Level | None:
        return next(self._levels(Side.BUY), None)

    @property
    def best_ask(self) -> Level | None:
        return next(self._levels(Side.SELL), None)

    def depth(self, levels: int | None = None) -> Depth:
        if levels is not None and not (isinstance(levels, int) and 0 <= levels <= sys.maxsize):
            raise LocalError(f"levels is {levels!r}, and must be a count or None")
        bids, asks = (list(itertools.islice(self._levels(side), levels)) for side in Side)
        state = (self.halted, self.phase, self.call_ends_at, self.indication)
        return Depth(self._replica.listing_id, bids, asks, self.last_price, *state)

    def orders(self, side: Side) -> list[BookOrder]:
        """One side's orders, in the order that they would trade."""
        if self._replica.detail != Detail.ORDERS:
            raise LocalError("this book has only levels: subscribe with Detail.ORDERS")
        scale = self._replica.scale
        return [
            BookOrder(order_id, price_in(scale, level.price), scale.quantity(quantity))
            for level in self._replica.side(side).best_first()
            for order_id, quantity in level.orders.items()
        ]

    def trades(self) -> list[BookTrade]:
        """The latest trades that were seen and still stand, oldest first."""
        if self._replica.conflation is not None:
            raise LocalError("a conflated book is not told of trades, only of the last price")
        return [self._trade(*each) for each in self._replica.trades]

    async def changed(self) -> None:
        """Wait until the book differs from when this last returned. Raises once it never will."""
        if self._replica.error is None:
            self._count_waiter(1)
            try:
                await self._reader.changed.wait()
            finally:
                self._count_waiter(-1)
        if error := self._replica.error:
            raise copy.copy(error)
        self._reader.changed.clear()
        self._replica.all_woken = False

    def _count_waiter(self, change: int) -> None:
        if self._simulated:
            self._simulated.book_waiters += change

    def _trade(self, trade_id: int, side: int, quantity: int, price: int, at_ns: int) -> BookTrade:
        scale = self._replica.scale
        size = scale.quantity(quantity)
        return BookTrade(trade_id, Side(side), size, price_in(scale, price), at_ns)

    def _levels(self, side: Side) -> Iterator[Level]:
        scale = self._replica.scale
        for level in self._replica.side(side).best_first():
            yield Level(
                price_in(scale, level.price), scale.quantity(level.quantity), level.order_count
            )


def take_trade(book: Book) -> BookTrade | None:
    """The next on its tape, if one has come."""
    tape = book._reader.tape
    if tape is None or not tape.unread:
        return None
    if (trade := tape.unread.popleft()) is None:
        raise TradesMissedError("trades were missed here, in a reconnect or because none were read")
    return book._trade(*trade)

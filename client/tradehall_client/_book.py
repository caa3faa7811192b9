"""A local copy of one listing's book, kept from a subscription."""

import asyncio
import copy
import itertools
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from weakref import WeakSet

from sortedcontainers import SortedDict

from tradehall_client._errors import LocalError, TradehallError
from tradehall_client._records import Listing, decimal_price
from tradehall_protocol import (
    BookSnapshot,
    Detail,
    LevelUpdate,
    Message,
    OrderUpdate,
    PublicBust,
    PublicTrade,
    Side,
    TradingStatus,
)

Update = LevelUpdate | OrderUpdate | PublicTrade | PublicBust | TradingStatus
_RECENT_TRADES = 1000


@dataclass(frozen=True, slots=True)
class Level:
    price: Decimal
    quantity: int
    order_count: int


@dataclass(frozen=True, slots=True)
class Depth:
    """A book at one moment, each side best first."""

    listing_id: int
    bids: list[Level]
    asks: list[Level]
    last_price: Decimal | None
    halted: bool


@dataclass(frozen=True, slots=True)
class BookOrder:
    exchange_order_id: int
    price: Decimal
    quantity: int


@dataclass(frozen=True, slots=True)
class BookTrade:
    trade_id: int
    side: Side
    quantity: int
    price: Decimal
    timestamp_ns: int


@dataclass(slots=True)
class _PriceLevel:
    quantity: int = 0
    order_count: int = 0
    orders: dict[int, int] = field(default_factory=dict)


class Replica:
    """What a session writes to, and a `Book` reads from."""

    def __init__(self, listing_id: int, detail: Detail) -> None:
        self.listing_id = listing_id
        self.detail = detail
        self.live = False
        self.halted = False
        self.last_price = 0
        self.trades: deque[BookTrade] = deque(maxlen=_RECENT_TRADES)
        self.readers: WeakSet[Reader] = WeakSet()
        self.error: TradehallError | None = None
        self._sequence = 0
        self._sides: dict[int, SortedDict[int, _PriceLevel]] = {side: SortedDict() for side in Side}

    def load(self, rows: Sequence[Message]) -> None:
        snapshot = rows[0] if rows else None
        if not isinstance(snapshot, BookSnapshot) or snapshot.rows != len(rows) - 1:
            raise ValueError("a snapshot does not have the rows that it announced")
        for queues in self._sides.values():
            queues.clear()
        # Any of them may have been busted in the updates that were missed.
        self.trades.clear()
        for row in rows:
            if isinstance(row, LevelUpdate | OrderUpdate):
                self._change(row)
        self._sequence = snapshot.sequence
        self.last_price = snapshot.last_price
        self.halted = bool(snapshot.halted)
        self.set_live(True)

    def apply(self, update: Update, timestamp_ns: int) -> bool:
        """False if something came before this update and was missed."""
        if update.sequence != self._sequence + 1:
            return False
        self._sequence = update.sequence
        if isinstance(update, LevelUpdate | OrderUpdate):
            self._change(update)
        elif isinstance(update, PublicTrade):
            self.last_price = update.price
            side, price = Side(update.side), decimal_price(update.price)
            self.trades.append(
                BookTrade(update.trade_id, side, update.quantity, price, timestamp_ns)
            )
        elif isinstance(update, PublicBust):
            self.last_price = update.last_price
            standing = (trade for trade in self.trades if trade.trade_id != update.trade_id)
            self.trades = deque(standing, _RECENT_TRADES)
        else:
            self.halted = bool(update.halted)
        self._wake_readers()
        return True

    def set_live(self, live: bool) -> None:
        self.live = live
        self._wake_readers()

    def end(self, error: TradehallError) -> None:
        self.error = error
        self.set_live(False)

    def best_first(self, side: Side) -> Iterator[tuple[Decimal, _PriceLevel]]:
        queues = self._sides[side]
        for price in reversed(queues) if side == Side.BUY else queues:
            yield decimal_price(price), queues[price]

    def _wake_readers(self) -> None:
        for reader in self.readers:
            reader.changed.set()

    def _change(self, update: LevelUpdate | OrderUpdate) -> None:
        queues = self._sides[Side(update.side)]
        if (queue := queues.get(update.price)) is None:
            queue = queues[update.price] = _PriceLevel()
        if isinstance(update, LevelUpdate):
            queue.quantity, queue.order_count = update.quantity, update.orders
        else:
            order_id = update.exchange_order_id
            queue.quantity += update.quantity - queue.orders.get(order_id, 0)
            queue.orders[order_id] = update.quantity
            if update.quantity == 0:
                del queue.orders[order_id]
            queue.order_count = len(queue.orders)
        if queue.quantity == 0:
            del queues[update.price]


class Reader:
    """What one `Book` has to itself: the listing as it was asked for, and its change flag."""

    def __init__(self, listing: Listing, replica: Replica) -> None:
        self.listing = listing
        self.changed = asyncio.Event()
        self.replica = replica
        self.follow(replica)

    def follow(self, replica: Replica) -> None:
        self.replica.readers.discard(self)
        self.replica = replica
        replica.readers.add(self)
        self.changed.set()

    def end(self, error: TradehallError) -> None:
        """End this book, and leave the others of its listing running."""
        self.follow(Replica(self.replica.listing_id, self.replica.detail))
        self.replica.end(error)


class Book:
    """A listing's book, kept up to date. `Client.subscribe` makes one."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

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
        return decimal_price(self._replica.last_price) if self._replica.last_price else None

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
        return Depth(self._replica.listing_id, bids, asks, self.last_price, self.halted)

    def orders(self, side: Side) -> list[BookOrder]:
        """One side's orders, in the order that they would trade."""
        if self._replica.detail != Detail.ORDERS:
            raise LocalError("this book has only levels: subscribe with Detail.ORDERS")
        return [
            BookOrder(order_id, price, quantity)
            for price, queue in self._replica.best_first(side)
            for order_id, quantity in queue.orders.items()
        ]

    def trades(self) -> list[BookTrade]:
        """The latest trades that were seen and still stand, oldest first."""
        return list(self._replica.trades)

    async def changed(self) -> None:
        """Wait until the book differs from when this last returned. Raises once it never will."""
        if self._replica.error is None:
            await self._reader.changed.wait()
        if error := self._replica.error:
            raise copy.copy(error)
        self._reader.changed.clear()

    def _levels(self, side: Side) -> Iterator[Level]:
        for price, queue in self._replica.best_first(side):
            yield Level(price, queue.quantity, queue.order_count)

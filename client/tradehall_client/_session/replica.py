# mypyc: compile
"""One listing's book as a session writes it. What only a reader needs is put off until it reads."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Final, final
from weakref import WeakKeyDictionary

from mypy_extensions import i64, u64
from sortedcontainers import SortedList

from tradehall_client._api.errors import TradehallError
from tradehall_client._api.records import Indication, price_in
from tradehall_protocol import (
    BookSnapshot,
    ConflatedBook,
    ConflatedLevel,
    Detail,
    LevelUpdate,
    Message,
    OrderUpdate,
    Phase,
    PhaseUpdate,
    PublicBust,
    TradingStatus,
)
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.scale import PLAIN

if TYPE_CHECKING:
    from tradehall_client._api.book import Reader

_RECENT_TRADES: Final = 1000


@final
class PriceLevel:
    def __init__(self, price: int) -> None:
        self.price = price
        self.quantity = 0
        self.order_count = 0
        self.orders: dict[int, int] = {}


@final
class BookSide:
    def __init__(self, highest_first: bool) -> None:
        self._highest_first = highest_first
        self._levels: dict[int, PriceLevel] = {}
        self._sorted: SortedList[int] = SortedList()
        # The prices that are in only one of those two. Most levels come and go between two reads.
        self._unsorted: set[int] = set()

    def set_level(self, price: int, quantity: int, order_count: int) -> None:
        level = self._level_at(price)
        level.quantity, level.order_count = quantity, order_count
        self._close_if_empty(level)

    def set_order(self, price: int, quantity: int, order_id: int) -> None:
        level = self._level_at(price)
        level.quantity += quantity - level.orders.get(order_id, 0)
        if quantity:
            level.orders[order_id] = quantity
        else:
            level.orders.pop(order_id, 0)
        level.order_count = len(level.orders)
        self._close_if_empty(level)

    def best_first(self) -> Iterator[PriceLevel]:
        for price in self._unsorted:
            if price in self._levels:
                self._sorted.add(price)
            else:
                self._sorted.remove(price)
        self._unsorted.clear()
        prices = reversed(self._sorted) if self._highest_first else iter(self._sorted)
        return map(self._levels.__getitem__, prices)

    def _level_at(self, price: int) -> PriceLevel:
        level = self._levels.get(price)
        if level is None:
            level = self._levels[price] = PriceLevel(price)
            self._note_opened_or_closed(price)
        return level

    def _close_if_empty(self, level: PriceLevel) -> None:
        if level.quantity == 0:
            del self._levels[level.price]
            self._note_opened_or_closed(level.price)

    def _note_opened_or_closed(self, price: int) -> None:
        if price in self._unsorted:
            self._unsorted.remove(price)
        else:
            self._unsorted.add(price)


@final
class Replica:
    """What a session writes to, and a `Book` reads from."""

    def __init__(
        self, listing_id: int, detail: Detail, conflation: tuple[int, int] | None = None
    ) -> None:
        self.listing_id = listing_id
        self.detail = detail
        self.conflation = conflation  # the levels and the interval in ms, if it is conflated
        self.scale = PLAIN
        self.live = False
        self.halted = False
        self.phase = Phase.CONTINUOUS
        self.call_ends_ns = 0
        self.indication: Indication | None = None
        self.last_price = 0
        # Each is its id, side, quantity, price and time.
        self.trades: deque[tuple[int, int, int, int, int]] = deque(maxlen=_RECENT_TRADES)
        # Not a set, so that they wake in the same order in every run.
        self.readers: WeakKeyDictionary[Reader, None] = WeakKeyDictionary()
        # A reader that clears its change flag clears this too.
        self.all_woken = False
        self.has_tapes = False  # whether any reader has ever had one
        self.error: TradehallError | None = None
        self._sequence: u64 = 0
        self._bids = BookSide(True)
        self._asks = BookSide(False)

    def side(self, side: i64) -> BookSide:
        return self._bids if _checked_side(side) == BUY else self._asks

    def load(self, rows: Sequence[Message]) -> None:
        """Start again from a snapshot, or from a conflated view."""
        snapshot = rows[0] if rows else None
        if (
            not isinstance(snapshot, (BookSnapshot, ConflatedBook))
            or snapshot.rows != len(rows) - 1
        ):
            raise ValueError("a snapshot does not have the rows that it announced")
        self._bids, self._asks = BookSide(True), BookSide(False)
        # Any of them may have been busted in the updates that were missed.
        self.trades.clear()
        for reader in self.readers if self.has_tapes else ():
            if reader.tape is not None:
                reader.tape.begin()
        for row in rows:
            if isinstance(row, (LevelUpdate, ConflatedLevel)):
                self.side(row.side).set_level(row.price, row.quantity, row.orders)
            elif isinstance(row, OrderUpdate):
                self.side(row.side).set_order(row.price, row.quantity, row.exchange_order_id)
        self._sequence = snapshot.sequence
        self.last_price = snapshot.last_price
        self.halted = bool(snapshot.halted)
        if isinstance(snapshot, ConflatedBook):
            self._set_phase(snapshot)
        else:  # any other phase is told by the first update
            self.phase, self.call_ends_ns, self.indication = Phase.CONTINUOUS, 0, None
        self.set_live(True)

    def advance(self, sequence: u64) -> bool:
        """Get ready for an update. False if something came before it and was missed."""
        if sequence != self._sequence + 1:
            return False
        self._sequence = sequence
        self._wake_readers()
        return True

    def add_trade(self, trade_id: int, side: i64, quantity: int, price: int, time_ns: int) -> None:
        self.last_price = price
        self.trades.append((trade_id, _checked_side(side), quantity, price, time_ns))
        if self.has_tapes:
            for reader in self.readers:
                if reader.tape is not None:
                    reader.tape.add(self.trades[-1])

    def apply(self, update: PublicBust | TradingStatus | PhaseUpdate) -> None:
        if isinstance(update, PublicBust):
            self.last_price = update.last_price
            standing = [trade for trade in self.trades if trade[0] != update.trade_id]
            self.trades = deque(standing, _RECENT_TRADES)
        elif isinstance(update, PhaseUpdate):
            self._set_phase(update)
        else:
            self.halted = bool(update.halted)

    def set_live(self, live: bool) -> None:
        self.live = live
        self._wake_readers()

    def end(self, error: TradehallError) -> None:
        self.error = error
        self.set_live(False)

    def _set_phase(self, news: PhaseUpdate | ConflatedBook) -> None:
        self.phase, self.call_ends_ns = Phase(news.phase), news.call_ends_at
        scale, price = self.scale, news.indicative_price
        paired, imbalance = scale.quantity(news.paired_quantity), scale.quantity(news.imbalance)
        self.indication = Indication(price_in(scale, price), paired, imbalance) if price else None

    def _wake_readers(self) -> None:
        if not self.all_woken:
            self.all_woken = True
            for reader in self.readers:
                reader.changed.set()


def _checked_side(side: i64) -> i64:
    if side not in (BUY, SELL):
        raise ValueError(f"{side} is not a valid Side")
    return side

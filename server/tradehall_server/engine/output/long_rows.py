# mypyc: compile
"""Rows that are written a few at a time, and yet are exact as of the moment they were asked for.

Trading goes on meanwhile. Just before an order or a level that is still to be written changes, it
is copied as it was. The copies wait in a heap, and are merged with the walk through what is left.
"""

from heapq import heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_protocol.wire.market_data import (
    LEVEL_UPDATE,
    ORDER_UPDATE,
    UPDATE_SIZE,
    write_update,
)
from tradehall_protocol.wire.queries import (
    BRACKET_TERMS_ROW,
    BRACKET_TERMS_ROW_SIZE,
    OPEN_ORDER_ROW,
    OPEN_ORDER_ROW_SIZE,
    ORDER_TERMS_ROW,
    ORDER_TERMS_ROW_SIZE,
    write_bracket_terms,
    write_open_order_row,
    write_order_terms_row,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import SHOWN, Level, Order
from tradehall_server.core.book.watcher import OrderWatcher
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.output.outbox import Outbox

_LEVELS_FETCHED: Final = 256


class Rows(OrderWatcher):
    """Each row has a key, and they are written in the order of their keys."""

    def __init__(self, count: i64) -> None:
        self.left = count
        # A copy of each row that has changed. None marks one that came later, and is left out.
        self.copies: dict[int, object] = {}
        self._copied_keys: list[int] = []

    def write(self, outbox: Outbox, most_steps: i64) -> None:
        keys = self._copied_keys
        while self.left > 0 and most_steps > 0:
            most_steps -= 1
            is_changed = False
            if len(keys) > 0:
                next_key = self.next_key()
                if next_key is None or keys[0] < next_key:
                    self._write_copy(outbox, self.copies.pop(heappop(keys)))
                    continue
                is_changed = keys[0] == next_key
            row = self.take_next()
            if row is not None and not is_changed:
                self.write_row(outbox, row)
                self.left -= 1

    def wants_copy(self, key: int) -> bool:
        next_key = self.next_key()
        return next_key is not None and key >= next_key and key not in self.copies

    def keep_copy(self, key: int, copy: object) -> None:
        self.copies[key] = copy
        heappush(self._copied_keys, key)

    def next_key(self) -> int | None:
        """Of the next row that the walk will come to. None at its end."""
        raise NotImplementedError

    def take_next(self) -> object:
        """Move the walk on. Returns the row that it passed, or None if that one came later."""
        raise NotImplementedError

    def write_row(self, outbox: Outbox, row: object) -> None:
        raise NotImplementedError

    def _write_copy(self, outbox: Outbox, copy: object) -> None:
        if copy is not None:
            self.write_row(outbox, copy)
            self.left -= 1


@final
class OpenOrderRows(Rows):
    def __init__(
        self, trader: Trader, last_exchange_id: i64, with_terms: bool, outbox: Outbox
    ) -> None:
        """It leaves out the orders that this outbox's client would misread."""
        super().__init__(trader.orders.count)
        self._hidden: Final = {int(each) for each in trader.positions if outbox.hides(each)}
        self._hides_brackets: Final = with_terms and outbox.revision < 3
        if len(self._hidden) > 0 or (self._hides_brackets and trader.may_have_brackets):
            self.left = sum(self._shows(each) for each in trader.orders.values())
        self._trader = trader
        self._last_exchange_id = last_exchange_id
        self._with_terms = with_terms
        self._terms: Final = OrderTerms()
        self._next = trader.orders.oldest

    def changing(self, order: Order, level: Level | None) -> None:
        if order.position.trader is not self._trader:
            return
        if order.exchange_id <= self._last_exchange_id and self.wants_copy(order.exchange_id):
            self.keep_copy(order.exchange_id, _copy_of(order) if self._shows(order) else None)
        if order is self._next:
            self._next = order.newer

    def next_key(self) -> int | None:
        return None if self._next is None else self._next.exchange_id

    def take_next(self) -> object:
        order = self._next
        assert order is not None
        self._next = order.newer
        return order if self._shows(order) else None

    def _shows(self, order: Order) -> bool:
        if self._hides_brackets and _needs_bracket_terms(order):
            return False
        return len(self._hidden) == 0 or order.position.book.listing_id not in self._hidden

    def write_row(self, outbox: Outbox, row: object) -> None:
        assert isinstance(row, Order)
        terms = self._terms
        row.copy_terms_to(terms)
        reduces = terms.conditions is not None and terms.conditions.reduce_only
        if self._with_terms and (_needs_bracket_terms(row) or (reduces and outbox.revision >= 3)):
            out = outbox.begin(BRACKET_TERMS_ROW, BRACKET_TERMS_ROW_SIZE)
            write_order_terms_row(out, outbox.little, row.exchange_id, terms)
            write_bracket_terms(out, outbox.little, terms.own_conditions())
        elif self._with_terms:
            out = outbox.begin(ORDER_TERMS_ROW, ORDER_TERMS_ROW_SIZE)
            write_order_terms_row(out, outbox.little, row.exchange_id, terms)
        else:
            out = outbox.begin(OPEN_ORDER_ROW, OPEN_ORDER_ROW_SIZE)
            write_open_order_row(out, outbox.little, row.exchange_id, terms)


@final
class _LevelWalk:
    """A book's shown levels, bids and then asks. One that it has fetched may since have closed."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.side: i64 = BUY
        self._fetched: list[Level] = []
        self.level = self._level_below(NEVER)

    def advance(self) -> None:
        level = self.level
        assert level is not None
        self.level = self._level_below(level.rank)

    def _level_below(self, rank: i64) -> Level | None:
        if len(self._fetched) == 0:
            self._fetched = self._book.ladder(self.side).levels_below(rank, _LEVELS_FETCHED)
            self._fetched.reverse()
        if len(self._fetched) > 0:
            return self._fetched.pop()
        if self.side == SELL:
            return None
        self.side = SELL
        return self._level_below(NEVER)


@final
class _LevelRow:
    def __init__(self, side: i64, level: Level) -> None:
        self.side = side
        self.price = level.price
        self.quantity = level.quantity
        self.count = level.count


@final
class BookLevelRows(Rows):
    def __init__(self, book: Book) -> None:
        super().__init__(book.bids.level_count() + book.asks.level_count())
        self._book = book
        self._walk = _LevelWalk(book)

    def changing(self, order: Order, level: Level | None) -> None:
        if level is not None and level.place == SHOWN and order.position.book is self._book:
            key = _level_key(order.side, level)
            if self.wants_copy(key):
                self.keep_copy(key, _LevelRow(order.side, level) if level.count > 0 else None)

    def next_key(self) -> int | None:
        level = self._walk.level
        return None if level is None else _level_key(self._walk.side, level)

    def take_next(self) -> object:
        level = self._walk.level
        assert level is not None
        row = _LevelRow(self._walk.side, level)
        self._walk.advance()
        return row

    def write_row(self, outbox: Outbox, row: object) -> None:
        assert isinstance(row, _LevelRow)
        out, listing_id = outbox.begin(LEVEL_UPDATE, UPDATE_SIZE), self._book.listing_id
        write_update(
            out, outbox.little, listing_id, 0, row.price, row.quantity, row.count, row.side
        )


@final
class BookOrderRows(Rows):
    def __init__(self, book: Book, last_stamp: i64) -> None:
        super().__init__(book.shown_orders)
        self._book = book
        self._last_stamp = last_stamp
        self._walk = _LevelWalk(book)
        self._next: Order | None = None if self._walk.level is None else self._walk.level.first

    def changing(self, order: Order, level: Level | None) -> None:
        is_shown = level is not None and level is order.level and level.place == SHOWN
        if level is None or not is_shown or order.position.book is not self._book:
            return
        key = _level_key(order.side, level) + int(order.stamp)
        if order.stamp <= self._last_stamp and self.wants_copy(key):
            self.keep_copy(key, _copy_of(order))
        if order is self._next:
            self._next = order.behind

    def next_key(self) -> int | None:
        level = self._walk.level
        if level is None:
            return None
        stamp: i64 = NEVER if self._next is None else self._next.stamp
        return _level_key(self._walk.side, level) + int(stamp)

    def take_next(self) -> object:
        order = self._next
        if order is not None and order.stamp <= self._last_stamp:
            self._next = order.behind
            return order
        self._walk.advance()
        self._next = None if self._walk.level is None else self._walk.level.first
        return None

    def write_row(self, outbox: Outbox, row: object) -> None:
        assert isinstance(row, Order)
        out, shown = outbox.begin(ORDER_UPDATE, UPDATE_SIZE), row.quantity - row.reserve()
        listing_id = self._book.listing_id
        write_update(out, outbox.little, listing_id, 0, row.price, shown, row.exchange_id, row.side)


def _needs_bracket_terms(order: Order) -> bool:
    conditions = order.conditions
    return conditions is not None and (conditions.takes_profit or conditions.is_dormant)


def _level_key(side: i64, level: Level) -> int:
    """It leaves room for a stamp to be added."""
    return (int(side) << 64) - int(level.rank) << 64


def _copy_of(order: Order) -> Order:
    terms = OrderTerms()
    order.copy_terms_to(terms)
    if terms.conditions is not None:
        terms.conditions = terms.conditions.copy()
    return Order(order.position, order.exchange_id, terms)

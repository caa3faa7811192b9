# mypyc: compile
"""Applies a recorded market's events, among the orders of whoever trades against it.

Each listing's recorded orders belong to a trader of their own, which has no limits and to which
nobody can log on. They trade with each other only where the recording says so.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Final, final

from mypy_extensions import i64, u64

from tradehall_protocol.wire.codes import (
    CALL,
    CONTINUOUS,
    NEW,
    OK,
    REMAINDER_MAY_NOT_REST,
    REPLACED,
)
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.admin import phases
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.book.book import Book, other_side
from tradehall_server.core.book.order import SHOWN, Order
from tradehall_server.core.bounds import MAX_QUANTITY
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import NO_LIMITS
from tradehall_server.core.simulation.others_in_line import OthersInLine
from tradehall_server.core.simulation.recorded_events import (
    BEGIN_CALL,
    END_CALL,
    ENDS_ROW,
    EVENT_SIZE,
    EXECUTE,
    EXECUTE_HIDDEN,
    EXECUTE_HIDDEN_OFF_TAPE,
    EXECUTE_OFF_TAPE,
    EXECUTE_UNSEEN,
    HALT,
    PLACE,
    REMOVE,
    RESIZE,
    RESUME,
    WHOLE,
    Event,
)
from tradehall_server.core.traders.trader import Position, Trader

# No account's name has a colon.
_TRADER_PREFIX: Final = "recorded:"
# Whom a recorded order may trade with.
ANYONE: Final = 0
OTHERS: Final = 1
OTHERS_SHOWN: Final = 2


@final
class Recording:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._matcher = exchange.matcher
        self._event = Event()
        self._terms = OrderTerms()
        self.others = OthersInLine(exchange.matcher.order_watchers)
        # How far it has come, and the CRC-32 of those events, by which a restart knows its file.
        self.events: i64 = 0
        self.rows: i64 = 0
        self.checksum = 0
        self.trader_ids: dict[int, int] = {}  # by listing
        # The listings that it has halted or called. It ends no halt or call but its own.
        self.halts: set[int] = set()
        self.calls: set[int] = set()
        self.on_row: Callable[[Book], object] | None = None

    def open(self, listing_id: int) -> None:
        """Give a listing its recorded trader, before its first event."""
        exchange = self._exchange
        book = exchange.listings.find(listing_id)
        if book is None:
            raise RefusedError(f"there is no listing {listing_id} here")
        exchange.last_trader_id += 1
        limits = replace(NO_LIMITS, may_overdraw=book.is_pair)
        trader = Trader(exchange.last_trader_id, f"{_TRADER_PREFIX}{listing_id}", limits)
        exchange.traders[trader.trader_id] = trader
        exchange.listings.hold(Position(trader, book))
        self.trader_ids[listing_id] = trader.trader_id

    def orders_of_others(self) -> i64:
        """How many of the venue's open orders are not recorded ones."""
        count = self._matcher.open_orders
        for trader_id in self.trader_ids.values():
            count -= self._exchange.traders[trader_id].orders.count
        return count

    def to_plain(self) -> dict[str, Any]:
        return {
            "events": self.events,
            "rows": self.rows,
            "checksum": self.checksum,
            "trader_ids": list(self.trader_ids.items()),
            "halts": sorted(self.halts),
            "calls": sorted(self.calls),
        }

    def restore(self, plain: dict[str, Any]) -> None:
        self.events, self.rows, self.checksum = plain["events"], plain["rows"], plain["checksum"]
        self.trader_ids = dict(plain["trader_ids"])
        self.halts, self.calls = set(plain["halts"]), set(plain["calls"])

    def play(self, events: bytes) -> None:
        """Each event happens at its own time. Those of a listing that has gone are passed over."""
        event, clock = self._event, self._exchange.clock
        position: Position | None = None
        at: i64 = 0
        while at < len(events):
            event.read(events, at)
            at += EVENT_SIZE
            clock.now_ns = event.time_ns
            if position is None or position.book.listing_id != event.listing_id:
                position = self._position(event.listing_id)
            if event.marks & ENDS_ROW:
                self.rows += 1
            if position is not None:
                self._apply(event, position)
        self.others.end_command()
        self.events += len(events) // EVENT_SIZE
        self.checksum = zlib.crc32(events, self.checksum)

    def _position(self, listing_id: u64) -> Position | None:
        position = self._exchange.traders[self.trader_ids[listing_id]].positions[listing_id]
        return position if position.book.listed else None

    def _apply(self, event: Event, position: Position) -> None:
        matcher, kind, book = self._matcher, event.kind, position.book
        if self._exchange.backlog.is_due():
            matcher.jobs.complete(book)
            matcher.cancels.settle_own(position.trader, event.order_id)
        order = position.trader.orders.get(event.order_id)
        if kind == PLACE or (kind == RESIZE and order is None):
            self._place(event, position, order)
        elif kind == RESIZE:
            self._resize(order, event.quantity)
        elif kind == REMOVE:
            if order is not None:
                matcher.end(order, OK)
        elif EXECUTE <= kind <= EXECUTE_OFF_TAPE or kind >= EXECUTE_HIDDEN:
            if not book.halted and (book.phase == CONTINUOUS or book.listing_id in self.calls):
                self._execute(event, position, order)
            elif kind == EXECUTE:
                self._resize(order, -event.quantity)
        elif kind >= HALT:
            self._change_state(kind, book)
        if event.marks & WHOLE:
            matcher.finish(book, None)
        on_row = self.on_row
        if on_row is not None and event.marks & ENDS_ROW:
            on_row(book)

    def _place(self, event: Event, position: Position, order: Order | None) -> None:
        matcher, book = self._matcher, position.book
        if order is None:
            if event.quantity <= 0:
                return
            order = self._admit(position, event.order_id, event.side, event)
            matcher.reporter.status(order, NEW, OK)
        else:
            matcher.lift(order)
            order.price = event.price
            self._resize(order, event.quantity)
        if book.next_to_trade(other_side(order.side), order.price) is not None:
            if book.phase == CONTINUOUS and not book.halted:
                self._trade(order, order.price, None, OTHERS)
            else:
                book.needs_uncross = True
        if order.quantity > 0:
            matcher.rest(order, 0)

    def _resize(self, order: Order | None, change: i64) -> None:
        if order is None:
            return
        quantity = order.quantity + change
        # What others have spared it stays, so it can outgrow the recording's order.
        if quantity > MAX_QUANTITY and self._exchange.rules.caps_recorded_orders:
            quantity = MAX_QUANTITY
        if quantity <= 0:
            self._matcher.end(order, OK)
        else:
            self._matcher.set_open(order, quantity)
            self._matcher.reporter.status(order, REPLACED, OK)

    def _execute(self, event: Event, position: Position, named: Order | None) -> None:
        """The recording does not show the incoming order, so one is made, with the named id."""
        matcher, book = self._matcher, position.book
        incoming = self._admit(position, event.named_id, other_side(event.side), event)
        if event.kind == EXECUTE:
            if named is not None:
                self._trade(incoming, named.price, named, OTHERS)
                if incoming.quantity > 0:
                    quantity = min(incoming.quantity, named.quantity)
                    matcher.trade(incoming, named, event.price, quantity)
            self._trade(incoming, event.price, None, ANYONE)
        else:
            # Its place in the queue is unknown, so only a better price is surely ahead of it.
            better_price = event.price + book.ladder(event.side).rank(1)
            self._trade(incoming, better_price, None, OTHERS)
            if event.kind in (EXECUTE_HIDDEN, EXECUTE_HIDDEN_OFF_TAPE):
                self._trade(incoming, event.price, None, OTHERS_SHOWN)
            if event.kind in (EXECUTE_UNSEEN, EXECUTE_HIDDEN) and incoming.quantity > 0:
                unseen = self._admit(position, event.named_id, event.side, event)
                matcher.set_open(unseen, incoming.quantity)
                matcher.trade(incoming, unseen, event.price, incoming.quantity)
        if incoming.quantity > 0:
            matcher.end(incoming, REMAINDER_MAY_NOT_REST)

    def _trade(self, incoming: Order, limit_price: i64, stop_at: Order | None, whom: i64) -> None:
        """The matcher would trade it with the first in line, who may be recorded too."""
        matcher, book = self._matcher, incoming.position.book
        while incoming.quantity > 0:
            resting = self._first_in_line(incoming, limit_price, stop_at, whom)
            if resting is None:
                return
            if matcher.cancels.survives(resting):
                price = incoming.price if book.phase == CALL else resting.price
                matcher.trade_with(incoming, resting, price)

    def _first_in_line(
        self, incoming: Order, limit_price: i64, stop_at: Order | None, whom: i64
    ) -> Order | None:
        position, side = incoming.position, other_side(incoming.side)
        book = position.book
        if whom == ANYONE:
            level = book.next_to_trade(side, limit_price)
            return None if level is None else level.first
        # The incoming order is open too, but in no queue.
        if book.shown_orders + book.hidden_orders < position.trader.orders.count:
            return None
        resting = self.others.first(position, side, limit_price, stop_at)
        level = None if resting is None else resting.level
        return None if level is None or (whom == OTHERS_SHOWN and level.place != SHOWN) else resting

    def _admit(self, position: Position, order_id: u64, side: i64, event: Event) -> Order:
        terms = self._terms
        terms.order_id = order_id
        terms.side = side
        terms.price = event.price
        terms.quantity = event.quantity
        self._exchange.last_exchange_id += 1
        order = Order(position, self._exchange.last_exchange_id, terms)
        self._matcher.admit(order)
        return order

    def _change_state(self, kind: i64, book: Book) -> None:
        exchange, listing_id = self._exchange, int(book.listing_id)
        if kind == HALT and not book.halted:
            self.halts.add(listing_id)
            phases.set_halted(exchange, listing_id, True)
        elif kind == RESUME and listing_id in self.halts:
            self.halts.remove(listing_id)
            phases.set_halted(exchange, listing_id, False)
        elif kind == BEGIN_CALL and book.phase == CONTINUOUS:
            self.calls.add(listing_id)
            phases.set_phase(exchange, [listing_id], CALL)
        elif kind == END_CALL and listing_id in self.calls:
            self.calls.remove(listing_id)
            if book.phase == CALL:
                phases.set_phase(exchange, [listing_id], CONTINUOUS)


def is_recorded(trader: Trader) -> bool:
    return trader.name.startswith(_TRADER_PREFIX)

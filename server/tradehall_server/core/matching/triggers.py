# mypyc: compile
"""What trades do to a book's stops: trailing ones follow, and those that are reached fire."""

from collections import deque
from collections.abc import Iterator
from heapq import merge
from itertools import chain, islice
from typing import Final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, REPLACED, SELL
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order, exchange_id_of
from tradehall_server.core.book.trailing import NO_RANK
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels
from tradehall_server.core.matching.jobs import Task

_SORTED_AT_ONCE: Final = 16


def reaches_a_stop(book: Book) -> bool:
    """Show the stops the trades of one order, as far as one that fires any.

    An order's prices run one way, so the first and the last suffice.
    """
    while book.first_unseen_price != 0:
        price = book.first_unseen_price
        if book.stops.follow(price):
            return True
        book.first_unseen_price = i64(0) if price == book.last_price else book.last_price
    return False


def trigger_stops(bookkeeper: Bookkeeper, cancels: PendingCancels, book: Book) -> Task:
    """Those that the first unseen trade reaches, by stop price and then by time of entry."""
    price = book.first_unseen_price
    for side in (BUY, SELL):
        rank = book.stops.rank_reached(side, price)
        while rank != NO_RANK:
            for order in cancels.live(_by_entry(_stops_at(book, side, rank))):
                if order is not None:
                    trigger(bookkeeper, book, order)
                yield
            rank = book.stops.rank_reached(side, price)


def _stops_at(book: Book, side: i64, rank: i64) -> Iterator[Order]:
    trailing, level = book.stops.trails(side).stops_at(rank), book.stops.ladder(side).best
    if level is None or level.rank != rank:
        return trailing
    return chain(level.in_time_order(), trailing)


def _by_entry(orders: Iterator[Order]) -> Iterator[Order | None]:
    """There may be millions, so it sorts a few at a time, and gives a None after each few."""
    runs: deque[list[Order]] = deque([[]])
    while len(few := sorted(islice(orders, _SORTED_AT_ONCE), key=exchange_id_of)) > 0:
        if len(runs[-1]) > 0 and runs[-1][-1].exchange_id > few[0].exchange_id:
            runs.append([])
        runs[-1].extend(few)
        if len(few) == _SORTED_AT_ONCE:
            yield None
    while len(runs) > _SORTED_AT_ONCE:
        merged: list[Order] = []
        for order in merge(*[runs.popleft() for _ in range(_SORTED_AT_ONCE)], key=exchange_id_of):
            merged.append(order)
            yield None
        runs.append(merged)
    yield from runs[0] if len(runs) == 1 else merge(*runs, key=exchange_id_of)


def trigger(bookkeeper: Bookkeeper, book: Book, order: Order) -> None:
    other_leg = bookkeeper.part_legs(order)
    bookkeeper.lift(order)
    conditions = order.conditions
    assert conditions is not None
    if conditions.trails():
        bookkeeper.end_trail(order)
    conditions.stop_price = conditions.trailed_price = conditions.first_stop_price = 0
    conditions.trail_amount = conditions.trail_percent = 0
    conditions.takes_profit = False
    bookkeeper.join(order, book.stops.triggered, 0)
    bookkeeper.reporter.status(order, REPLACED, Reason.STOP_TRIGGERED)
    if other_leg is not None:
        bookkeeper.end(other_leg, Reason.CANCELLED_BY_OTHER_LEG)

# mypyc: compile
"""What trades do to a book's stops: trailing ones follow, and those that are reached fire."""

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import BUY, REPLACED, SELL
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Order, exchange_id_of
from tradehall_server.core.book.stops import trail
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.matching.cancels import PendingCancels


def trigger_stops(bookkeeper: Bookkeeper, cancels: PendingCancels, book: Book) -> None:
    """Show the stops the trades of one order. Its prices run one way, so the two ends suffice."""
    first_price = book.first_unseen_price
    book.first_unseen_price = 0
    _see_trade(bookkeeper, cancels, book, first_price)
    if book.last_price != first_price:
        _see_trade(bookkeeper, cancels, book, book.last_price)


def _see_trade(bookkeeper: Bookkeeper, cancels: PendingCancels, book: Book, price: i64) -> None:
    for order in book.stops.trailing_moved_by(price):
        conditions = order.conditions
        assert conditions is not None
        bookkeeper.lift(order)
        trail(conditions, order.side, price)
        bookkeeper.rest_as_stop(order, conditions)
    for side in (BUY, SELL):
        ladder = book.stops.ladder(side)
        level = ladder.best_within(price)
        while level is not None:
            orders = level.orders()
            if len(orders) > 1:
                orders.sort(key=exchange_id_of)
            for order in orders:
                if not cancels.cancel_if_doomed(order):
                    _trigger(bookkeeper, book, order)
            level = ladder.best_within(price)


def _trigger(bookkeeper: Bookkeeper, book: Book, order: Order) -> None:
    other_leg = bookkeeper.part_legs(order)
    bookkeeper.lift(order)
    conditions = order.conditions
    assert conditions is not None
    if conditions.trails():
        del book.stops.trailing[order.exchange_id]
    conditions.stop_price = conditions.trailed_price = 0
    conditions.trail_amount = conditions.trail_percent = 0
    bookkeeper.join(order, book.stops.triggered, 0)
    bookkeeper.reporter.status(order, REPLACED, Reason.STOP_TRIGGERED)
    if other_leg is not None:
        bookkeeper.end(other_leg, Reason.CANCELLED_BY_OTHER_LEG)

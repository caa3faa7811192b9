# mypyc: compile
"""Whether an order's stop, display and expiry terms make sense, alone and together."""

from typing import Final

from mypy_extensions import i64

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import (
    AT_AUCTION,
    BUY,
    DAY,
    FILL_OR_KILL,
    IMMEDIATE_OR_CANCEL,
    MARKET,
    OK,
    POST_ONLY,
    SELL,
)
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import HUNDRED_PERCENT, MAX_PRICE, NEVER

# Each peak is a trade of its own, so this bounds the work that one iceberg can cause.
MAX_PEAKS: Final = 10_000


def check_conditions(
    book: Book, terms: OrderTerms, conditions: Conditions, now_ns: i64, most_trails: i64
) -> i64:
    reason = _check_stop(book, terms, conditions) if conditions.is_stop() else OK
    if conditions.takes_profit and conditions.stop_price == 0:
        reason = Reason.INVALID_STOP_PRICE
    if reason == OK and conditions.trails():
        trails = book.stops.trails(BUY).count() + book.stops.trails(SELL).count()
        reason = OK if trails < most_trails else Reason.TOO_MANY_TRAILING_STOPS
    if reason == OK and (conditions.peak != 0 or conditions.hidden):
        reason = _check_display(book, terms, conditions)
    if reason == OK and conditions.expires_ns != 0:
        reason = _check_expiry(terms, conditions, now_ns)
    return reason


def check_stop_price(book: Book, side: i64, conditions: Conditions) -> i64:
    """A dormant exit's may have been reached, since it fires once it is active."""
    if book.check_price(conditions.stop_price) != OK:
        return Reason.INVALID_STOP_PRICE
    is_late = is_reached(book, side, conditions) and not conditions.is_dormant
    return Reason.STOP_ALREADY_REACHED if is_late else OK


def is_reached(book: Book, side: i64, conditions: Conditions) -> bool:
    """Whether the last trade was at or beyond its stop price."""
    last_price, stop_price = book.last_price, conditions.stop_price
    if last_price == 0 or stop_price == 0:
        return False
    return (
        last_price >= stop_price if conditions.stop_side(side) == BUY else last_price <= stop_price
    )


def check_peaks(quantity: i64, peak: i64) -> i64:
    return Reason.TOO_MANY_PEAKS if peak != 0 and quantity > peak * MAX_PEAKS else OK


def check_legs(first: OrderTerms, stop: OrderTerms) -> i64:
    """A pair's first leg takes a profit and its stop bounds a loss, so the first is the better."""
    price = first.own_conditions().stop_price or first.price
    stop_price = stop.own_conditions().stop_price
    is_beyond = price < stop_price if first.side == BUY else price > stop_price
    return OK if is_beyond else Reason.LIMIT_NOT_BEYOND_STOP


def is_immediate(terms: OrderTerms) -> bool:
    return terms.time_in_force in (IMMEDIATE_OR_CANCEL, FILL_OR_KILL)


def _check_stop(book: Book, terms: OrderTerms, conditions: Conditions) -> i64:
    amount, percent = conditions.trail_amount, conditions.trail_percent
    if (conditions.stop_price != 0 and conditions.trails()) or (amount != 0 and percent != 0):
        return Reason.CONFLICTING_STOP_TERMS
    if terms.time_in_force in (POST_ONLY, AT_AUCTION):
        return Reason.TIME_IN_FORCE_NOT_FOR_STOP
    if not conditions.trails():
        return check_stop_price(book, terms.side, conditions)
    if not (
        0 <= amount <= MAX_PRICE and amount % book.tick == 0 and 0 <= percent < HUNDRED_PERCENT
    ):
        return Reason.INVALID_TRAIL
    return OK if book.reference_price() != 0 else Reason.NO_PRICE_TO_TRAIL


def _check_display(book: Book, terms: OrderTerms, conditions: Conditions) -> i64:
    if terms.order_type == MARKET or is_immediate(terms):
        return Reason.HIDDEN_SIZE_CANNOT_REST
    if conditions.peak == 0:
        return OK
    if conditions.hidden or book.check_quantity(conditions.peak) != OK:
        return Reason.INVALID_PEAK
    return check_peaks(terms.quantity, conditions.peak)


def _check_expiry(terms: OrderTerms, conditions: Conditions, now_ns: i64) -> i64:
    ends_at_once = (terms.order_type == MARKET or is_immediate(terms)) and not conditions.is_stop()
    if ends_at_once or terms.time_in_force in (DAY, AT_AUCTION):
        return Reason.EXPIRY_NOT_ALLOWED
    if not 0 < conditions.expires_ns < NEVER:
        return Reason.EXPIRY_NOT_ALLOWED
    return Reason.EXPIRY_PASSED if conditions.expires_ns <= now_ns else OK

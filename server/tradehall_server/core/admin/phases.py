"""The trading day: phases, halts, and what the passing of time does."""

from collections.abc import Sequence

from tradehall_protocol import Reason
from tradehall_protocol.wire.codes import CALL, CLOSED, CONTINUOUS
from tradehall_server.core.admin import desk_setup
from tradehall_server.core.admin.control import RefusedError, cancel_on
from tradehall_server.core.book.book import Book
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.matching.jobs import Task
from tradehall_server.core.matching.uncross import uncross


def set_phase(exchange: Exchange, listing_ids: Sequence[int], phase: int) -> None:
    books = [_book(exchange, listing_id) for listing_id in listing_ids]
    for book in books:
        exchange.listings.keep(book)
    _move(exchange, books, phase)


def set_venue_phase(exchange: Exchange, phase: int, but_for: Sequence[int]) -> None:
    """Of every book that there is, or that opens later, but for those with a day of their own."""
    if phase != exchange.listings.phase:
        if exchange.listings.phase == CLOSED and exchange.rules.counts_days:
            exchange.desk.opened_ns = exchange.clock.now_ns
            desk_setup.begin_day(exchange)
        exchange.listings.phase = phase
        for watcher in exchange.matcher.watchers:
            watcher.venue_phase_changed()
    excepted = set(but_for)
    _move(exchange, [b for b in exchange.books.values() if b.listing_id not in excepted], phase)


def set_halted(exchange: Exchange, listing_id: int, halted: bool) -> None:
    """Nothing trades in a halt, so an uncross that falls in one waits for its end."""
    book = _book(exchange, listing_id)
    if book.halted == halted:
        return
    book.halted = halted
    exchange.listings.keep(book)
    exchange.listings.review(book)
    for watcher in exchange.matcher.watchers:
        watcher.status_changed(book)
    if not halted and book.phase == CONTINUOUS and book.needs_uncross:
        exchange.jobs.add(book, uncross(exchange.matcher, book))
    exchange.matcher.finish(book, None)


def tick(exchange: Exchange, steps: int) -> None:
    """Take so many steps of the jobs and of the pending cancels, and end the calls that are due."""
    jobs, calls, now_ns = exchange.jobs, exchange.matcher.volatility_calls, exchange.clock.now_ns
    jobs.proceed(steps)
    if exchange.desk.loss_limited:
        desk_setup.pass_midnight(exchange)
    exchange.desk.mark(steps)
    exchange.cancels.proceed(steps)
    steps = jobs.steps_at_once
    while calls.next_end_ns <= now_ns:
        book = calls.take_next()
        job = jobs.add(book, _end_call(exchange, book, book.call_ends_ns))
        if not exchange.rules.splits_matching:
            jobs.start(steps, None)
            return
        job.time_ns = book.call_ends_ns
        steps = jobs.start(steps, None)


def _move(exchange: Exchange, books: list[Book], phase: int) -> None:
    """A busy book changes its phase when its earlier jobs are done."""
    closing = [b for b in books if phase == CLOSED and (b.phase != CLOSED or b.is_busy)]
    steps = exchange.jobs.steps_at_once
    for book in books:
        exchange.jobs.add(book, _change_phase(exchange, book, phase))
        steps = exchange.jobs.start(steps, None)
    with_day_orders = [book for book in closing if book.day_orders]
    cancel_on(exchange, with_day_orders, Reason.EXPIRED, day_orders_only=True)


def _end_call(exchange: Exchange, book: Book, ends_ns: int) -> Task:
    if book.call_ends_ns == ends_ns:  # or else a job before this one has set another phase
        yield from _change_phase(exchange, book, CONTINUOUS)


def _change_phase(exchange: Exchange, book: Book, phase: int) -> Task:
    matcher = exchange.matcher
    if phase == CALL and (book.phase != CALL or book.call_ends_ns):
        yield from matcher.begin_call(book, 0)
    elif phase != book.phase:
        may_trade = not book.halted and (book.phase == CALL or phase == CONTINUOUS)
        if book.needs_uncross and may_trade:
            yield from uncross(matcher, book)
        matcher.set_phase(book, phase, 0)
    yield from matcher.run_stops(book)
    exchange.listings.review(book)


def _book(exchange: Exchange, listing_id: int) -> Book:
    book = exchange.listings.find(listing_id) if 0 <= listing_id < 2**64 else None
    if book is None:
        raise RefusedError(f"there is no listing {listing_id} here")
    return book

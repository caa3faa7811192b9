# mypyc: compile
"""Matching that is too long for one turn: a sweep, a cascade of stops, an uncross.

A command takes the first steps of its job, and Tick commands take the rest. Meanwhile the book is
busy: nothing else may touch it, and the job goes by the time and the cancels of its own command.
So the outcome on that book is what it would have been all at once, and other books trade on.

Where a job pauses decides how its trades interleave with other books', so the count of its steps
is part of the rules: a stored journal must find the same count.
"""

from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import Final, final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.book.index import BookIndexes
from tradehall_server.core.book.order import Order
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.effort import Effort
from tradehall_server.core.matching.bookkeeper import Bookkeeper
from tradehall_server.core.traders.trader import Trader

ALL_STEPS: Final = NEVER
# A step is a trade, a `yield` of a task, or a look at this many orders or levels.
LOOKS_PER_STEP: Final = 16

Task = Iterator[None]


def drained(orders: deque[Order]) -> Iterator[Order]:
    """Lets go of each as it comes, since freeing a million at once would be a long pause."""
    while len(orders) > 0:
        yield orders.popleft()


@final
class Job:
    def __init__(self, book: Book, number: i64, time_ns: i64) -> None:
        self.book: Final = book
        self.number: Final = number
        self.time_ns = time_ns
        self.requester: Trader | None = None
        self.tasks: Final[list[Task]] = []  # the last is the one that is running
        self.added: Final[list[Task]] = []  # these come first, in their order
        self.looks: i64 = 0


@final
class Jobs:
    def __init__(self, bookkeeper: Bookkeeper, effort: Effort, indexes: BookIndexes) -> None:
        self._bookkeeper: Final = bookkeeper
        self._clock: Final = bookkeeper.clock
        self._effort: Final = effort
        self._indexes: Final = indexes
        self.steps_at_once: i64 = ALL_STEPS
        self.busy_books: i64 = 0
        self.last_number: i64 = 0
        self._by_book: Final[OrderedDict[Book, deque[Job]]] = OrderedDict()  # they take turns
        self._by_requester: Final[dict[Trader, int]] = {}
        # The job that is being put together, or is running.
        self.current: Job | None = None

    def concern(self, trader: Trader) -> bool:
        """Whether a request of this trader is still being carried out."""
        return self.busy_books > 0 and trader in self._by_requester

    def books(self) -> list[Book]:
        return list(self._by_book)

    def add(self, book: Book, task: Task) -> Job:
        """It runs before the rest of the task that adds it. A command must then `start` the job."""
        job = self.current
        if job is None:
            self.last_number += 1
            job = self.current = Job(book, self.last_number, self._clock.now_ns)
            if not book.is_busy:
                book.is_busy = True
                self.busy_books += 1
                self._by_book[book] = deque()
            self._by_book[book].append(job)
        job.added.append(task)
        return job

    def start(self, steps: i64, requester: Trader | None) -> i64:
        """Take the first steps on the book of the job just added. Returns those left over."""
        job, self.current = self.current, None
        assert job is not None
        steps = self._work_on(job.book, steps)
        if job.book.is_busy and requester is not None:
            job.requester = requester
            self._by_requester[requester] = self._by_requester.get(requester, 0) + 1
        return steps

    def proceed(self, steps: i64) -> None:
        while steps > 0 and self.busy_books > 0:
            book = next(iter(self._by_book))
            self._by_book.move_to_end(book)
            steps = self._work_on(book, steps)

    def complete(self, book: Book) -> None:
        """Before anything else touches it. Front ends hold requests back, so that this is rare."""
        if book.is_busy:
            self._work_on(book, ALL_STEPS)

    def abandon(self) -> None:
        for book in self._by_book:
            book.is_busy = False
            self._indexes.drop(book)
        self._by_book.clear()
        self._by_requester.clear()
        self.busy_books = 0

    def _work_on(self, book: Book, steps: i64) -> i64:
        jobs, now_ns = self._by_book[book], self._clock.now_ns
        while steps > 0 and len(jobs) > 0:
            job = self.current = jobs[0]
            self._clock.now_ns = job.time_ns
            steps -= self._run(job, steps)
            if len(job.tasks) + len(job.added) == 0:
                self._end(jobs.popleft())
        self.current = None
        self._clock.now_ns = now_ns
        if len(jobs) == 0:
            del self._by_book[book]
            book.is_busy = False
            self.busy_books -= 1
            self._bookkeeper.settle(book)
        else:
            self._effort.spend()
        return max(0, steps)

    def _run(self, job: Job, steps: i64) -> i64:
        """Returns the steps that it took."""
        tasks, effort, trades = job.tasks, self._effort, self._bookkeeper.trades
        taken: i64 = 0
        while taken < steps and len(tasks) + len(job.added) > 0:
            while len(job.added) > 0:
                tasks.append(job.added.pop())
            walked, last_trade_id = effort.walked, trades.last_id
            if next(tasks[-1], tasks) is tasks:
                tasks.pop()
                if len(tasks) + len(job.added) == 0 and self._indexes.of(job.book) is not None:
                    tasks.append(self._indexes.take_apart(job.book))
            looks = effort.walked - walked
            job.looks += looks
            taken += max(1, trades.last_id - last_trade_id) + looks // LOOKS_PER_STEP
        effort.steps += taken
        for watcher in self._bookkeeper.order_watchers:
            watcher.paused()
        return taken

    def _end(self, job: Job) -> None:
        trader = job.requester
        if trader is not None:
            self._by_requester[trader] -= 1
            if self._by_requester[trader] == 0:
                del self._by_requester[trader]

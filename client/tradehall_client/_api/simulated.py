"""What a client shares with a venue that runs on its own event loop, as in a backtest."""

from collections.abc import Callable


class SimulatedVenue:
    def __init__(self, time_ns: Callable[[], int]) -> None:
        self.time_ns = time_ns  # it runs at the speed of the event loop's clock
        # The tasks inside `Book.changed`. With none, market data wakes nobody.
        self.book_waiters = 0

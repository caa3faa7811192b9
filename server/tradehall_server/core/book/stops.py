# mypyc: compile
"""The stops that wait on one book."""

from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.core.book.ladder import NEAR_LEVELS, Ladder
from tradehall_server.core.book.order import DORMANT, STOPPED, TRAILING, TRIGGERED, Level
from tradehall_server.core.book.trailing import NO_RANK, TrailingStops


@final
class Stops:
    def __init__(self) -> None:
        self.count: i64 = 0  # that have not been triggered
        # The best level of each is the next that a trade would reach. A take-profit waits with
        # the stops of the other side, which fire as it does.
        self._buys: Final = Ladder(SELL, NEAR_LEVELS, STOPPED)
        self._sells: Final = Ladder(BUY, NEAR_LEVELS, STOPPED)
        # Trailing stops all wait in one queue, since their prices move.
        self.trailing: Final = Level(0, 0, TRAILING)
        self._trailing_buys: Final = TrailingStops(BUY)
        self._trailing_sells: Final = TrailingStops(SELL)
        self.triggered: Final = Level(0, 0, TRIGGERED)
        self.dormant: Final = Level(0, 0, DORMANT)

    def ladder(self, side: i64) -> Ladder:
        return self._buys if side == BUY else self._sells

    def trails(self, side: i64) -> TrailingStops:
        return self._trailing_buys if side == BUY else self._trailing_sells

    def follow(self, price: i64) -> bool:
        """Have the trailing stops follow a trade. Returns whether it reaches any stop."""
        self._trailing_buys.follow(price)
        self._trailing_sells.follow(price)
        return self.rank_reached(BUY, price) != NO_RANK or self.rank_reached(SELL, price) != NO_RANK

    def rank_reached(self, side: i64, price: i64) -> i64:
        """That of the first stops which a trade at this price fires, or NO_RANK."""
        ladder, rank = self.ladder(side), self.trails(side).highest_stop()
        best = ladder.best
        if best is not None:
            rank = max(rank, best.rank)
        return rank if rank >= ladder.rank(price) else i64(NO_RANK)

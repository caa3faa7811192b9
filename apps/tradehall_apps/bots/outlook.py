"""What the bots are told from outside: where prices start, and news that moves them."""

import math
from collections.abc import Mapping
from decimal import Decimal

from tradehall_client import LocalError

# Of what is left of a move, per turn. Nine tenths take about 150 turns, so people can act on it.
_SHARE_PER_TURN = 0.015


class Outlook:
    """`opening_prices`, by listing id, are the values of instruments that have not traded yet."""

    def __init__(self, opening_prices: Mapping[int, Decimal] | None = None) -> None:
        self.opening_prices = dict(opening_prices or {})
        self.log_moves: dict[int, float] = {}  # what is still to come, as logarithms
        self.fresh_starts = 0

    def move(self, listing_id: int, percent: float) -> float:
        """Change what the bots think an instrument is worth, gradually, while it trades.

        Returns what it adds to `log_moves`.
        """
        if not -100 < percent < math.inf:
            raise LocalError(f"percent is {percent!r}, and must be above -100")
        move = math.log1p(percent / 100)
        self.log_moves[listing_id] = self.log_moves.get(listing_id, 0) + move
        return move

    def forget_news(self) -> None:
        """The bots start again from the last prices."""
        self.log_moves.clear()
        self.fresh_starts += 1

    def _next_factor(self, listing_id: int) -> float:
        left = self.log_moves.get(listing_id, 0)
        self.log_moves[listing_id] = left * (1 - _SHARE_PER_TURN)
        return math.exp(left * _SHARE_PER_TURN)

from random import Random

import pytest

from tradehall_protocol import Side
from tradehall_server.core.book.ladder import Ladder


@pytest.mark.parametrize("tick", [1, 509])  # with the second, a page's levels share one bucket
@pytest.mark.parametrize("side", Side)
@pytest.mark.parametrize("near_limit", [1, 4, 16])
def test_levels_stay_in_order_as_they_move_between_near_and_far(side, near_limit, tick):
    random = Random(near_limit)
    ladder, levels = Ladder(side, near_limit), {}
    for step in range(3000):
        draining = step // 300 % 2
        price = tick * random.randint(1, 80)
        if levels and random.random() < (0.8 if draining else 0.2):
            price = ladder.best_price() if random.random() < 0.5 else random.choice(list(levels))
            ladder.close(levels.pop(price))
        else:
            level = ladder.level_at(price)
            assert levels.setdefault(price, level) is level
        best_first = sorted(levels, reverse=side == Side.BUY)
        assert [level.price for level in ladder.levels()] == best_first
        assert ladder.best_price() == (best_first[0] if levels else 0)

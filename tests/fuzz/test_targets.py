"""The fuzzer's targets on their seeds, on what it has found, and on a few seeded mutations."""

from random import Random

import pytest

from tests.fuzz.targets import TARGETS, seeds


@pytest.mark.parametrize("name", TARGETS)
def test_no_input_gets_past_a_targets_assertions(name):
    random = Random(name)
    for seed in seeds(name):
        TARGETS[name](seed)
        for _ in range(40):
            at = random.randrange(len(seed))
            TARGETS[name](seed[:at] + random.randbytes(random.randint(0, 9)) + seed[at + 4 :])

import functools

import pytest

from tests.apps.flower.runs import run_flower


@pytest.fixture
def flower(tmp_path):
    return functools.partial(run_flower, tmp_path)

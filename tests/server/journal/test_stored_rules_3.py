"""Journals of version 3 rules. Never regenerate them: they stand for what users have stored.

Their traffic is the crash simulation's, with long matching cut every few steps. So they also
hold each job to its count of steps.
"""

import shutil
from pathlib import Path

import pytest

from tests.support import tradehall

STORED = Path(__file__).with_name("stored") / "rules-3"


@pytest.mark.parametrize("name", ["plain", "assets"])
def test_it_verifies_and_exports_the_same(name, tmp_path):
    data = shutil.copytree(STORED / name / "data", tmp_path / "data")
    assert "snapshots    1" in tradehall("journal", "verify", data, check=True).stdout
    tradehall("journal", "export", data, "--out", tmp_path, check=True)
    for table in ("trades.csv", "balances.csv", "positions.csv"):
        assert (tmp_path / table).read_text() == (STORED / name / "exports" / table).read_text()

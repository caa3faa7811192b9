"""A journal of version 2 rules. Never regenerate it: it stands for what users have on their disks.

It has every kind of command but the note, which the stored FIX sessions cover.
"""

import shutil
from pathlib import Path

import pytest

from tests.support import tradehall

STORED = Path(__file__).with_name("stored") / "rules-2"


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(STORED / "data", tmp_path / "data")


def test_it_verifies_and_exports_the_same(data, tmp_path):
    assert "snapshots    1" in tradehall("journal", "verify", data, check=True).stdout
    tradehall("journal", "export", data, "--out", tmp_path, check=True)
    for stored in (STORED / "exports").iterdir():
        assert (tmp_path / stored.name).read_text() == stored.read_text(), stored.name


def test_its_snapshot_leads_to_the_same_end(data, tmp_path):
    for segment in sorted(data.glob("*.segment"))[:3]:  # those wholly before the snapshot
        segment.unlink()
    tradehall("journal", "export", data, "--out", tmp_path, check=True)
    for name in ("balances.csv", "positions.csv"):
        assert (tmp_path / name).read_text() == (STORED / "exports" / name).read_text()

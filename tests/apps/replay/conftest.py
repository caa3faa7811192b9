import json

import pytest

from tradehall_apps.cli.main import main
from tradehall_server.testing import start_venue


@pytest.fixture(scope="module")
def venue():
    with start_venue() as running:
        yield running


@pytest.fixture
def play(venue, tmp_path, capsys):
    """Replays some text, and returns the summary with its `trade_rows` and `stderr` added."""
    listing_id = abs(hash(tmp_path))

    def run(content, *flags):
        source, trades = tmp_path / "in.csv", tmp_path / "trades.csv"
        source.write_bytes(content.encode() if isinstance(content, str) else content)
        usual = ["--connect", venue.address, "--listing", listing_id, "--trades", trades, "--json"]
        status = main(["replay", *map(str, [source, *usual, *flags])])
        out, err = capsys.readouterr()
        if not out:
            return {"status": status, "stderr": err}
        summary = json.loads(out)
        assert status == int(summary["rejected"] > 0 == summary["accepted"])
        assert summary["rows"] == summary["accepted"] + summary["rejected"] + summary["skipped"]
        return summary | {"trade_rows": trades.read_text().split()[1:], "stderr": err}

    return run

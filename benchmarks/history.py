"""Times `tradehall replay --exact` beside a plain replay of the same LOBSTER file."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness.processes import ROOT, tradehall
from benchmarks.report import heading, line, median_of_turns, rate

ROWS = 300_000


def seconds_of(*arguments: str | Path) -> float:
    summary = json.loads(tradehall("replay", "--json", *arguments, check=True).stdout)
    if summary["rows"] != ROWS or not summary["trades"]:
        sys.exit(f"wrong summary: {summary}")
    return float(summary["seconds"])


def history(runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        script = ROOT / "examples/history/make_samples.py"
        subprocess.run([sys.executable, script, folder, f"--rows={ROWS}"], check=True)
        messages, book = sorted(Path(folder).glob("*.csv.gz"))
        plain_s, exact_s, book_s = median_of_turns(
            runs,
            plain=lambda: seconds_of(messages),
            exact=lambda: seconds_of(messages, "--exact"),
            book=lambda: seconds_of(messages, "--exact", "--book", book),
        ).values()
    heading(f"tradehall replay, {ROWS:,} generated LOBSTER rows")
    line("matched afresh", rate(ROWS, plain_s))
    line("--exact", rate(ROWS, exact_s), f"{plain_s / exact_s:.1f} x")
    line("--exact --book, of five levels", rate(ROWS, book_s), f"{plain_s / book_s:.1f} x")

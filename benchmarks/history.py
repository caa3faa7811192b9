"""Times `tradehall replay --exact` beside a plain replay of the same file, and the core alone."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.flows import Flow
from benchmarks.harness.processes import ROOT, tradehall
from benchmarks.report import heading, line, median_of_turns, rate

ROWS = 300_000


def seconds_of(*arguments: str | Path) -> float:
    summary = json.loads(tradehall("replay", "--json", *arguments, check=True).stdout)
    if summary["rows"] != ROWS or not summary["trades"]:
        sys.exit(f"wrong summary: {summary}")
    return float(summary["seconds"])


def history(flow: Flow, runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        script = ROOT / "examples/history/make_samples.py"
        subprocess.run([sys.executable, script, folder, f"--rows={ROWS}"], check=True)
        messages, book = sorted(Path(folder).glob("*.csv.gz"))
        in_process_s, plain_s, exact_s, book_s = median_of_turns(
            runs,
            in_process=flow.time_in_process_s,
            plain=lambda: seconds_of(messages),
            exact=lambda: seconds_of(messages, "--exact"),
            book=lambda: seconds_of(messages, "--exact", "--book", book),
        ).values()
    heading(f"tradehall replay, {ROWS:,} generated LOBSTER rows")
    in_process_rate = len(flow.rows) / in_process_s
    line(f"{flow.name} in process", rate(in_process_rate))
    line("matched afresh", rate(ROWS, plain_s))
    for name, taken_s in (("--exact", exact_s), ("--exact --book, of five levels", book_s)):
        share = f"{ROWS / taken_s / in_process_rate:.1%} of the rate in process"
        line(name, rate(ROWS, taken_s), f"{plain_s / taken_s:.1f} x afresh", share)

"""What the fixture `tradehall_venue` adds to a test, and the plugin to a run that never uses it."""

import http.client
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.report import heading, line, median_of_turns
from tradehall_server.testing import start_venue

TESTS = 200
RESETS = 50
_PLUGIN = ("-p", "tradehall_server.pytest_plugin")
_HEAD = "import pytest\n@pytest.mark.parametrize('_', range({count}))\n"
_EMPTY = "def test(_): pass"
_FIXTURE = "def test(_, tradehall_venue): pass"
_TRADING = """def test(_, tradehall_venue):
    tradehall_venue.add_rule(on="new", do="fill", quantity=30)
    with tradehall_venue.connect_blocking("ann") as ann:
        assert ann.buy(1, 100, "50").filled_quantity == 30
"""


def fixture(runs: int) -> None:
    seconds = median_of_turns(
        runs,
        bare=lambda: _pytest_s(_EMPTY, 1),
        loaded=lambda: _pytest_s(_EMPTY, 1, *_PLUGIN),
        first=lambda: _pytest_s(_FIXTURE, 1, *_PLUGIN),
        idle=lambda: _pytest_s(_FIXTURE, 1 + TESTS, *_PLUGIN),
        trading=lambda: _pytest_s(_TRADING, 1 + TESTS, *_PLUGIN),
        process=_new_process_s,
    )
    heading(f"The pytest fixture, over {TESTS} tests")
    process_s = seconds["process"]
    line("a venue in a new process", _ms(process_s))
    line("the first test", _ms(seconds["first"] - seconds["loaded"]))
    for name, what in (("idle", "each later test"), ("trading", "with a logon, a rule and a fill")):
        each_s = (seconds[name] - seconds["first"]) / TESTS
        line(what, _ms(each_s), f"{each_s / process_s:.3f} x a new process")
    ratio = f"{seconds['loaded'] / seconds['bare']:.2f} x pytest alone"
    line("a run that does not use the plugin", _ms(seconds["loaded"]), ratio)
    reset_s = _reset_s()
    line("POST /reset, after a fill", _ms(reset_s), f"{reset_s / process_s:.3f} x a new process")


def _reset_s() -> float:
    """The median, over HTTP, with a journal to erase and a trader to disconnect."""
    seconds = []
    with start_venue("--venue", "flowers", sandbox=True) as venue:
        web = http.client.HTTPConnection("127.0.0.1", venue.ports["http"])
        for number in range(RESETS):
            with venue.connect_blocking(f"trader{number}") as trader:
                venue.add_rule(on="new", do="fill", quantity=30)
                trader.buy("Rose", 100, "50")
                started = time.perf_counter()
                token = {"Authorization": f"Bearer {venue.operator_token}"}
                web.request("POST", "/api/v1/reset", headers=token)
                if web.getresponse().read() != b"{}":
                    raise RuntimeError("the reset was refused")
                seconds.append(time.perf_counter() - started)
        web.close()
    return statistics.median(seconds)


def _pytest_s(test: str, count: int, *flags: str) -> float:
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_it.py").write_text(_HEAD.format(count=count) + test)
        command = [sys.executable, "-m", "pytest", "-q", *flags]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def _new_process_s() -> float:
    started = time.perf_counter()
    with start_venue("--http-port", 0, "--fix-port", 0):
        pass
    return time.perf_counter() - started


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms"

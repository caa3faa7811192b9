"""The venue's time never goes back, whatever the machine's does."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from tests.support import ServerProcess
from tradehall_server.testing import Operator
from tradehall_server.venue.time import clock as clocks

SECOND = 10**9
TOKEN = "t" * 16


@pytest.fixture
def machine():
    now = SimpleNamespace(wall=1000 * SECOND, steady=0)
    now.time_ns, now.monotonic = lambda: now.wall, lambda: now.steady / SECOND
    return now


@pytest.mark.parametrize("restarts", [False, True])
def test_it_runs_on_while_the_machine_is_behind_and_then_rejoins_it(machine, restarts):
    clock = clocks.VenueClock(machine)
    latest_ns = clock.read()
    machine.wall -= 300 * SECOND
    if restarts:
        clock = clocks.open_clock(machine, clocks.ClockSettings(), latest_ns, was_real=True)
    assert (clock.read(), clock.mode) == (latest_ns, "real")
    machine.wall += 100 * SECOND
    machine.steady += 100 * SECOND
    assert clock.read() == latest_ns + 99 * SECOND
    machine.wall += 300 * SECOND  # it is put right
    assert (clock.read(), clock.is_ahead) == (machine.wall, False)


def test_an_earlier_start_goes_on_from_the_shutdown(tmp_path):
    flags = ("--data-dir", tmp_path, "--http-port", 0, "--operator-token", TOKEN)
    with ServerProcess(*flags) as server:
        before_stop = datetime.now(UTC)
        server.stop()
    with ServerProcess(*flags, "--clock", "manual", "--clock-start", "2020-01-01") as server:
        now = Operator(f"127.0.0.1:{server.ports['http']}", TOKEN).now()
    assert now >= before_stop.replace(microsecond=before_stop.microsecond // 1000 * 1000)

"""The SDK and the client commands, in a Python with what Windows lacks taken away."""

import json
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT, wait_until
from tradehall_client import connect_blocking
from tradehall_server.testing import start_venue

HIDE = """
import asyncio, os, signal, sys
sys.modules.update(dict.fromkeys(["uvloop", "fcntl", "resource", "termios", "pwd", "grp"]))
del signal.SIGHUP, signal.SIGPIPE, os.fork, os.pread, os.O_DSYNC
del asyncio.SelectorEventLoop.add_signal_handler
"""
COMMAND = [
    *(sys.executable, "-c"),
    HIDE + "from tradehall_apps.cli.main import main; sys.exit(main())",
]
OPERATOR = ["--operator-token", "a-token-for-the-operator"]


@pytest.fixture(scope="module")
def venue():
    with start_venue("--venue", "flowers", "--feed-port", 0, "--http-port", 0, *OPERATOR) as venue:
        yield venue


def run(*arguments, command=COMMAND, lines="", status=0):
    done = subprocess.run(
        [*command, *arguments], input=lines, capture_output=True, text=True, cwd=ROOT, timeout=60
    )
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def test_uvloop_is_not_installed_on_windows():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (uvloop,) = [each for each in map(Requirement, required) if each.name == "uvloop"]
    wanted = [uvloop.marker.evaluate({"sys_platform": name}) for name in ("win32", "linux")]
    assert wanted == [False, True]


def test_the_sdk(venue):
    script = f"""{HIDE}
from tradehall_client import connect_blocking
with connect_blocking(sys.argv[1]) as client:
    client.sell("Rose", 10, 5)
    print(client.buy("Rose", 10, 5).filled_quantity)
"""
    assert run(venue.address, command=[sys.executable, "-c", script]) == "10\n"


def test_version_and_help():
    assert run("--version").startswith("tradehall ")
    assert "trade from the terminal" in run("--help")


def test_trade(venue):
    lines = "sell rose 10 5\nbuy rose 10 5\n"
    assert run("trade", "--connect", venue.address, lines=lines).count("filled") == 2


def test_load(venue):
    flags = ["--duration", "0.2", "--window", "200", "--json"]
    assert json.loads(run("load", "--connect", venue.address, *flags))["fills"] > 0


def test_replay():
    with start_venue() as venue:
        summary = run("replay", "examples/flow.csv", "--connect", venue.address, "--json")
    assert json.loads(summary)["trades"] > 0


def test_flower(venue):
    assert "Fill" in run("flower", "examples/orders.csv", "-o", "-", "--connect", venue.address)


def test_admin(venue):
    url = f"http://127.0.0.1:{venue.ports['http']}"
    with connect_blocking(venue.address) as client:
        for action, halted in [("halt", True), ("resume", False)]:
            run("admin", action, "5", "--url", url, *OPERATOR)
            assert client.depth(5).halted == halted


def test_bots_trade_and_the_feed_shows_it(venue):
    watch = [*COMMAND, "feed", "--connect", f"127.0.0.1:{venue.ports['feed']}"]
    with (
        connect_blocking(venue.address) as client,
        subprocess.Popen([*COMMAND, "bots", "--connect", venue.address, "--pace", "5"]) as bots,
        subprocess.Popen(watch, stdout=subprocess.PIPE) as feed,
    ):
        try:
            wait_until(lambda: client.depth("Orchid").bids and client.depth("Orchid").last_price)
            assert any(b"ORCHID" in line for line in feed.stdout)
        finally:
            feed.terminate()
            bots.terminate()
    assert bots.returncode == 0


@pytest.mark.parametrize("arguments", [["serve"], ["demo"], ["replay", "examples/flow.csv"]])
def test_what_needs_a_server_says_so(arguments):
    (line,) = run(*arguments, status=1).splitlines()
    assert "needs Linux or macOS" in line

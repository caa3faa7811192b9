"""The code in the tutorial and the SDK's guides runs, or is quoted from examples/."""

import os
import re
import subprocess
import sys

from tests.accounts import token_of, write_venue
from tests.support import ROOT, ServerProcess, wait_until
from tradehall_client import connect_blocking
from tradehall_server.testing import start_venue


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def program(code, address):
    return [sys.executable, "-u", "-c", code.replace("127.0.0.1:7001", address)]


FIRST_ORDER, WATCH_A_BOOK, *BOT, BOT_TEST = python_blocks("tutorial.md")


def test_the_tutorial_quotes_the_examples():
    assert "\n\n".join(BOT) in (ROOT / "examples/market_maker.py").read_text()
    assert (ROOT / "examples/test_market_maker.py").read_text().endswith(BOT_TEST)


def test_the_tutorials_programs_run():
    with start_venue("--venue", "flowers") as venue, connect_blocking(venue.address) as client:
        command = [sys.executable, ROOT / "examples/market_maker.py", "Rose"]
        with subprocess.Popen([*command, "--connect", venue.address]) as bot:
            try:
                wait_until(lambda: client.depth("Rose").asks)
                output = subprocess.check_output(program(FIRST_ORDER, venue.address), text=True)
            finally:
                bot.terminate()
        assert "bought 10 for 500.50" in output

        with subprocess.Popen(program(WATCH_A_BOOK, venue.address), stdout=subprocess.PIPE) as run:
            wait_until(lambda: client.buy("Rose", 10, 1) and run.poll() is not None)
            assert (run.returncode, len(run.stdout.readlines())) == (0, 10)


def test_the_reconnect_guides_program_survives_a_restart(tmp_path):
    (code,) = python_blocks("how-to/survive-a-reconnect.md")
    flags = ["--venue", write_venue(tmp_path, alice=""), "--data-dir", tmp_path / "data"]
    environment = os.environ | {"TRADEHALL_TOKEN": token_of("alice")}
    with (
        ServerProcess(*flags) as first,
        subprocess.Popen(
            program(code, first.address), stdout=subprocess.PIPE, text=True, env=environment
        ) as trader,
    ):
        try:
            assert trader.stdout.readline() == "NEW 10\n"
            first.process.kill()
            first.process.wait()
            with (
                ServerProcess(*flags, "--port", first.port) as second,
                connect_blocking(second.address) as seller,
            ):
                seller.sell(1, 10, "55.00")
                assert trader.stdout.readline() == "FILL 10\n"
        finally:
            trader.kill()


def test_the_guide_to_stops_and_icebergs_runs():
    code = "\n".join(python_blocks("how-to/use-stops-and-icebergs.md"))
    with start_venue("--venue", "flowers") as venue:
        subprocess.run(program(code, venue.address), check=True)

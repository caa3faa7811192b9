import contextlib
import os
import re
import select
import subprocess

import pytest

from tests.client.venues import closed_port
from tests.support import COMMAND, ROOT, ServerProcess, tradehall, wait_until
from tradehall_client import connect_blocking
from tradehall_server.testing import start_venue


def piped(address, script, *flags, **options):
    return tradehall("trade", "--connect", address, *flags, input=script, **options)


def test_the_manuals_session():
    manual = (ROOT / "docs/reference/terminal.md").read_text()
    session = re.search(r"```console\n.*?\n(.*?)```", manual, re.DOTALL)[1].splitlines(True)
    typed = "".join(line[2:] for line in session if line.startswith("> "))
    with start_venue("--venue", "flowers") as venue:
        done = piped(venue.address, typed)
    assert done.stdout == "".join(line for line in session if not line.startswith("> "))
    assert (done.stderr, done.returncode) == ("", 1)


def test_a_bracket_and_a_take_profit(open_venue, listing):
    script = f"""bracket buy {listing} 10 5 profit=6 loss=4 limit=3
        buy {listing} 1 market take=2
        orders
        sell {listing} 10 5"""
    done = piped(open_venue.address, script)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert (done.stderr, done.returncode) == ("", 0)
    assert set(lines) >= {
        "bracketed order 1 with its profit, order 2, and its stop, order 3",
        f"3 #{listing} sell 10 3.00 stop=4.00 oco=2 after=1",
        f"4 #{listing} buy 1 market take=2.00",
        f"active order 2: sell 10 #{listing} at 6.00",
    }


def test_every_command(open_venue, listing):
    script = f"""\ufeff# a comment
        BUY {listing} 10 5 id=7\r
        modify 7 8
        replace 7 9 5.5
        sell {listing} 20 5 fok
        sell {listing} 1 market stp=incoming
        trade {listing} -4 5

        orders
        positions
        profit
        instruments
        help
        cancel all {listing} sell
        cancel all
        quit
        never read"""
    done = piped(open_venue.address, script)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert (done.stderr, done.returncode) == ("", 0)
    assert lines[:8] == [
        f"new order 7: buy 10 #{listing} at 5.00",
        f"replaced order 7: buy 8 #{listing} at 5.00",
        f"replaced order 7: buy 9 #{listing} at 5.50",
        f"cancelled order 8: sell 20 #{listing} at 5.00, could not fill whole",
        f"cancelled order 9: sell 1 #{listing} at market, self trade prevented",
        "accepted trade",
        "order listing side open price",
        f"7 #{listing} buy 9 5.50",
    ]
    assert lines[9] == f"#{listing} -4 9 0 9/1000000 4/1000000"
    assert lines[11] == f"#{listing} -4 5.00 0.00 0.00 0.00"
    assert f"{listing} {listing} {listing} 0.0001 1 1 to 1000000000 none trading" in lines
    assert lines[-3:] == [
        "For example: buy 1 10 55.00",
        "nothing to cancel",
        f"cancelled order 7: buy 9 #{listing} at 5.50",
    ]


def test_mistakes_are_named_and_the_rest_still_runs(flowers):
    mistakes = {
        b"by 1 10 5": "did you mean buy?",
        b"buy 1 10": "usage: buy LISTING",
        b"buy 1 ten 5": "quantity 'ten' is not a whole number",
        b"buy 1 10 5.00001": "more than 4 decimals",
        b"buy 1 10 5 ioc fok": "fok is at odds",
        b"sell 1 10 stop 5": "give a price, or market, before stop",
        b"replace 1 10 market": "a market price needs a stop price",
        b"buy 1 10 5 soon": "unknown option 'soon'",
        b"buy daisy 10 5": "no instrument named 'daisy'",
        b"cancel " + b"9" * 30: "too large",
        b"cancel 1 2": "usage: cancel",
        b"book rose 0": "levels must be 1 or more",
        b"book 'rose": "no closing quotation",
        b"\xff\x1b[2J": "unknown command",
        b"x" * 1_000_000: "longer than 1,000 characters",
    }
    done = piped(flowers.address, b"\n".join([*mistakes, b"orders"]), text=False)
    complaints = done.stderr.decode().splitlines()
    for number, (line, words) in enumerate(zip(complaints, mistakes.values(), strict=True), 1):
        assert line.startswith(f"line {number}: ") and words in line and line.isprintable()
    assert (done.stdout, done.returncode) == (b"no open orders\n", 1)


def test_a_risk_only_venue(risk_only):
    done = piped(risk_only.address, "buy 1 15 5\nbuy 1 15 5\ncancel 1\n")
    assert re.sub("id:[0-9]+", "GUEST", done.stdout).splitlines() == [
        "accepted    order 1",
        "rejected    buy 1 15 5: buy limit exceeded (max_buy of GUEST: 30 against 20)",
        "accepted    order 1",
    ]


def test_an_account_with_its_token_in_the_environment(open_venue, account, listing):
    flags, environment = (
        ["--account", account["account"]],
        os.environ | {"TRADEHALL_TOKEN": account["token"]},
    )
    assert piped(open_venue.address, f"buy {listing} 3 5", *flags, env=environment).returncode == 0
    with connect_blocking(open_venue.address, **account) as client:
        assert [order.open_quantity for order in client.open_orders()] == [3]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "connection refused"),
        (["--account", "ann"], "--account needs its token"),
        (["--tls-ca", __file__], "holds no PEM certificate"),
    ],
)
def test_failing_to_connect(flags, words):
    with closed_port() as address:
        done = piped(address, "", *flags)
    assert words in done.stderr and done.returncode == 1


class Terminal(contextlib.AbstractContextManager):
    def __init__(self, address, state_folder):
        self._master, slave = os.openpty()
        self._unmatched = ""
        self.tells_cursor = True  # a terminal says where its cursor is when asked
        self.process = subprocess.Popen(
            [*COMMAND, "trade", "--connect", address],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=os.environ | {"XDG_STATE_HOME": str(state_folder), "TERM": "xterm"},
        )
        os.close(slave)

    def type(self, keys):
        """At the next prompt, which shows itself by asking for bracketed paste."""
        self.expect("\x1b[?2004h")
        os.write(self._master, keys.encode())

    def expect(self, text):
        wait_until(lambda: text in self._read())
        self._unmatched = self._unmatched.partition(text)[2]

    def _read(self):
        if select.select([self._master], [], [], 0)[0]:
            with contextlib.suppress(OSError):
                text = os.read(self._master, 65536).decode()
                self._unmatched += text
                if self.tells_cursor:
                    os.write(self._master, b"\x1b[1;1R" * text.count("\x1b[6n"))
        assert "Traceback" not in self._unmatched
        return self._unmatched

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._master)


def test_at_a_terminal(tmp_path):
    with ServerProcess() as server:
        with Terminal(server.address, tmp_path) as terminal:
            terminal.type("half a line\x03")
            terminal.type("buy 1 10 55\r")
            terminal.expect("new         order 1: buy 10 #1 at 55.00")
            with connect_blocking(server.address) as seller:
                terminal.tells_cursor = False  # as over a slow link, which must lose no report
                for left in (6, 2):
                    seller.sell(1, 4, 55)
                    terminal.expect(f"part filled order 1: buy 4 #1 at 55.00, {left} open")
            terminal.type("\x04")
            assert terminal.process.wait(30) == 0
        with Terminal(server.address, tmp_path) as terminal:
            terminal.expect("Connected")
            terminal.type("\x1b[A")
            terminal.expect("buy 1 10 55")
            server.stop()
            terminal.expect("the connection was lost")
            assert terminal.process.wait(30) == 1

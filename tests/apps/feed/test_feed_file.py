import json
import math
import re
import subprocess

import pytest

from tests.support import COMMAND, ROOT, tradehall
from tradehall_protocol.feed import BestBidAsk, FeedTrade, TradeCancellation, encode

EXAMPLE = ROOT / "examples" / "feed.bin"
WILD = [
    BestBidAsk("\x1b[2J\x9b", math.inf, -math.inf),
    FeedTrade("", 1, -(2**63), -5, math.nan),
    FeedTrade("A\0\x7f\\", 2, 2**63 - 1, 2**31 - 1, 1.5e308),
    FeedTrade("OK", -3, -1, 2, math.inf),
    FeedTrade("OK", 4, 0, 2, 5e-324),
]


@pytest.fixture
def saved(tmp_path):
    def save(messages, tail=b""):
        path = tmp_path / "feed.bin"
        path.write_bytes(b"".join(map(encode, messages)) + tail)
        return path

    return save


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_manual_shows_what_the_example_prints():
    done = tradehall("feed", EXAMPLE)
    assert (done.returncode, done.stderr) == (0, "")
    manual = (ROOT / "docs/reference/feed.md").read_text()
    assert f"$ tradehall feed examples/feed.bin\n{done.stdout}```" in manual


def test_summary_is_the_table_alone_and_stdin_will_do():
    whole = tradehall("feed", EXAMPLE).stdout
    summary = tradehall("feed", "-", "--summary", input=EXAMPLE.read_bytes(), text=False)
    assert summary.stdout.decode() == whole.split("\n\n")[1]


def test_json(saved):
    path = saved(
        [
            BestBidAsk("B", math.nan, 2.5),
            FeedTrade("A", 1, 5, 3, 0.1),
            FeedTrade("A", 2, 6, 1, 9.0),
            TradeCancellation("A", 2),
        ]
    )
    *messages, table = map(strict_json, tradehall("feed", path, "--json").stdout.splitlines())
    assert messages[0] == {"type": "quote", "symbol": "B", "best_bid": None, "best_ask": 2.5}
    assert list(messages[1].values()) == ["trade", "A", 1, 5, 3, 0.1]
    assert messages[3] == {"type": "cancel", "symbol": "A", "trade_id": 2}
    names = ("best_bid", "best_ask", "last_price", "trades", "quantity", "turnover")
    assert table == {
        "A": dict(zip(names, (None, None, 0.1, 1, 3, 0.3), strict=True)),
        "B": dict(zip(names, (None, 2.5, None, 0, 0, 0), strict=True)),
    }
    assert strict_json(tradehall("feed", path, "--json", "--summary").stdout) == table


def test_wild_values_are_shown_as_printable_text(saved):
    done = tradehall("feed", saved(WILD))
    assert done.returncode == 0
    assert re.fullmatch("[ -~\n]*", done.stdout)
    assert done.stdout.splitlines()[:5] == [
        r"quote   \x1b[2J\x9b  bid Infinity  ask -Infinity",
        'trade   ""      id 1  -5 @ NaN  1677-09-21T00:12:43.145224192Z',
        r"trade   A\x00\x7f\x5c  id 2  2147483647 @ 1.5e+308  2262-04-11T23:47:16.854775807Z",
        "trade   OK      id -3  2 @ Infinity  1969-12-31T23:59:59.999999999Z",
        "trade   OK      id 4  2 @ 5e-324  1970-01-01T00:00:00.000000000Z",
    ]
    assert "not capitals and digits: 3" in done.stderr


def test_wild_values_are_valid_json(saved):
    output = tradehall("feed", saved(WILD), "--json").stdout
    assert re.fullmatch("[ -~\n]*", output)
    *_, table = map(strict_json, output.splitlines())
    assert table["\x1b[2J\x9b"]["best_ask"] == "-Infinity"
    assert (table[""]["turnover"], table["OK"]["turnover"]) == ("NaN", "Infinity")
    assert '"turnover": 3.2212254705e+317' in output


@pytest.mark.parametrize(
    ("tail", "cause"), [(b"\x09more", "unknown message type 9"), (b"\x01AB", "truncated")]
)
def test_a_fault_prints_what_was_read_and_names_the_offset(saved, tail, cause):
    trades = [FeedTrade("A", number, 0, 1, 2.0) for number in range(3000)]
    done = tradehall("feed", saved(trades, tail))
    assert done.returncode == 1
    assert re.search(f"feed.bin: {cause}.* at byte offset 93000\n", done.stderr)
    assert done.stdout.count("trade ") == 3000
    assert done.stdout.split()[-7:] == ["A", "-", "-", "2", "3000", "3000", "6000"]


def test_warnings_go_to_stderr_and_do_not_fail_the_run(saved):
    messages = [FeedTrade("A", 1, 0, 1, 2.0)] * 2 + [TradeCancellation("A", 7)] * 2
    done = tradehall("feed", saved(messages), "--summary")
    assert done.returncode == 0
    assert "repeated id, ignored: 1" in done.stderr
    assert "unknown trade, ignored: 2" in done.stderr


def test_an_empty_feed(saved):
    assert tradehall("feed", saved([]), "--summary", "--json").stdout == "{}\n"


def test_a_reader_that_leaves_ends_it_quietly(saved):
    path = saved([BestBidAsk("A", 1.0, 2.0)] * 20_000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "feed", path], **pipes) as process:
        assert process.stdout.readline().startswith(b"quote")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "needs a FILE"),
        (["missing.bin"], "missing.bin: No such file"),
        (["a.bin", "--record", "b.bin"], "needs --connect"),
        (["--connect", "127.0.0.1:1", "--record", "-"], "needs a file's name"),
        (["a.bin", "--connect", "127.0.0.1:1"], "not allowed with"),
        (["--connect", "nonsense"], "is not HOST:PORT"),
    ],
)
def test_wrong_use(tmp_path, arguments, cause):
    done = tradehall("feed", *arguments, cwd=tmp_path)
    assert done.returncode != 0
    assert cause in done.stderr
    assert not done.stdout

"""Nasdaq's ITCH 5.0."""

import struct
from pathlib import Path

import pandas
import pytest

from tests.apps.history.market import BUY, Market
from tests.support import OUTSIDE_DATA

LAYOUTS = {
    **{"A": "QcI8sI", "F": "QcI8sI4x", "E": "QI8x", "C": "QI8xcI", "X": "QI", "D": "Q"},
    **{"U": "QQII", "P": "QcI8sI8x", "Q": "Q8sI9x", "H": "8sc5x", "S": "c", "B": "8x"},
}
TIN = b"TIN     "


def itch(*messages, name="day.itch", has_lengths=True):
    """A message a second, each a type and its fields."""
    data = b""
    for second, (kind, *fields) in enumerate(messages, 1):
        head = struct.pack(">cH2x", kind.encode(), kind != "S") + (second * 10**9).to_bytes(6)
        message = head + struct.pack(">" + LAYOUTS[kind], *fields)
        data += (len(message) * has_lengths).to_bytes(2) + message
    Path(name).write_bytes(data)
    return name


DAY = (
    ("S", b"O"),
    ("A", 1, b"B", 100, TIN, 500_000),
    ("F", 2, b"S", 100, TIN, 510_000),
    ("E", 1, 10),
    ("C", 2, 20, b"Y", 509_000),
    ("C", 2, 5, b"N", 505_000),
    ("Q", 5, TIN, 505_000),
    ("X", 1, 30),
    ("U", 2, 3, 40, 520_000),
    ("P", 0, b"B", 7, TIN, 505_000),
    ("A", 4, b"B", 9, TIN, 501_000),
    ("D", 4),
    ("E", 99, 3),
    ("B",),
)


@pytest.mark.parametrize("has_lengths", [True, False])
def test_every_type(replay, has_lengths):
    file = itch(*DAY, name="01302019.NASDAQ_ITCH50", has_lengths=has_lengths)
    summary = replay(file, "--trades", "tape.csv")
    apart = {"hidden_volume": 7, "cross_volume": 5, "unpriced_volume": 3}
    assert summary.items() >= ({"format": "itch", "volume": 30} | apart).items()
    top = {"bid": "50.00", "bid_quantity": 60, "ask": "52.00", "ask_quantity": 40}
    assert summary["books"][0].items() >= (top | {"instrument": "TIN"}).items()
    assert len(summary["warnings"]) == 2
    tape = pandas.read_csv("tape.csv")
    assert (list(tape.price), tape.time[0]) == ([50, 50.9], "2019-01-30T05:00:04.000000000Z")


def test_others_trade_against_it_except_in_a_halt():
    market = Market(itch(DAY[1], ("H", TIN, b"H"), ("H", TIN, b"T"), ("E", 1, 10)))
    market.play_to(1)
    market.enter(BUY, 4, 50.5)
    market.play_to(2)
    assert market.book.halted
    market.play_to(4)
    assert market.tape() == [("me", 4, 50.5), (1, 6, 50)]


def test_a_bad_file_is_named(replay):
    data = Path(itch(*DAY[:3])).read_bytes()
    for bad, cause in (
        (data[:-3], "message 3: the file is cut short"),
        (data + b"\0\0z", "message 4: ITCH 5.0 has no message of type 'z'"),
        (data + b"\0\x1eA", "message 4: it has 30 bytes"),
        (data[:14], "no orders or trades"),
    ):
        Path("bad").write_bytes(bad)
        assert cause in replay("bad")
    assert "message 1: the size" in replay(itch(("A", 1, b"B", 2**32 - 1, TIN, 1)))


@pytest.mark.outside_data
@pytest.mark.parametrize(
    ("stock", "trades", "volume"), [("BOB", 153, 59_787), ("ALC", 27, 1233), ("CHAR", 18, 778)]
)
def test_a_simulated_day(replay, stock, trades, volume):
    summary = replay(*(OUTSIDE_DATA / "history").glob("*ITCH*"), "--listing", stock)
    assert summary["trades"] + summary["unpriced_trades"] == trades
    assert summary["volume"] + summary["unpriced_volume"] == volume
    assert summary["unpriced_trades"] == {"BOB": 17, "ALC": 1, "CHAR": 0}[stock]

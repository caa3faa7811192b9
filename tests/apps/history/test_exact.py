"""`tradehall replay --exact`, with nobody else trading."""

import csv
import gzip
import json
import re
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import databento_dbn as dbn
import pandas
import pytest
import zstandard

from tests.apps.history.recordings import FLOWERS, MESSAGES, ORDERBOOK, SAMPLES, lobster, mbo
from tests.support import OUTSIDE_DATA, ROOT, tradehall
from tradehall_apps.cli.main import main


def rows_of(path):
    text = (
        gzip.decompress(path.read_bytes()) if str(path).endswith(".gz") else Path(path).read_bytes()
    )
    return [row for row in csv.reader(text.decode().splitlines()) if row[0][-1] in "0123456789Z"]


def wire(price):
    return str(int(Decimal(price) * 10_000))


def check_against(messages, orderbook):
    tops = [[wire(ask), asked, wire(bid), size] for _, bid, size, ask, asked in rows_of("top.csv")]
    assert tops == [row[:4] for row in rows_of(orderbook)]
    check_tape(messages)


def check_tape(messages):
    tape = [(key, size, wire(price), side) for key, _, size, price, _, side in rows_of("tape.csv")]
    executions = [row for row in rows_of(messages) if row[1] == "4"]
    assert tape == [(*row[2:5], "S" if row[5] == "1" else "B") for row in executions]


TABLES = ("--top", "top.csv", "--trades", "tape.csv")


def test_the_sample_has_its_orderbook_files_top_and_its_own_tape(replay):
    assert replay(MESSAGES, "--book", ORDERBOOK, *TABLES)["rows"] == 4000
    check_against(MESSAGES, ORDERBOOK)
    replay(MESSAGES, *TABLES)
    check_tape(MESSAGES)
    assert all(Decimal(row[1]) < Decimal(row[3]) for row in rows_of("top.csv"))


def test_a_file_too_long_to_keep_is_read_again_with_the_same_result(replay, monkeypatch):
    replay(MESSAGES, *TABLES)
    expected = rows_of("top.csv"), rows_of("tape.csv")
    monkeypatch.setattr("tradehall_apps.history.lobster.MOST_KEPT_LINES", 3000)
    replay(MESSAGES, *TABLES)
    assert (rows_of("top.csv"), rows_of("tape.csv")) == expected


@pytest.mark.outside_data
@pytest.mark.parametrize(
    ("name", "trades", "volume"), [("MSFT", 110, 30_891), ("AMZN", 1256, 95_056)]
)
def test_nasdaq_with_its_orderbook_file(replay, name, trades, volume):
    messages, orderbook = sorted((OUTSIDE_DATA / "history").glob(f"{name}_*"))
    summary = replay(messages, "--book", orderbook, *TABLES)
    assert (summary["trades"], summary["volume"]) == (trades, volume)
    check_against(messages, orderbook)


@pytest.mark.outside_data
def test_nasdaq_without_one(replay):
    summary = replay(*(OUTSIDE_DATA / "lobster").glob("AAPL_*"))
    assert (summary["trades"], summary["volume"]) == (4067, 350_494)


@pytest.mark.outside_data
def test_cme(replay):
    (book,) = replay(*(OUTSIDE_DATA / "history").glob("esh4-*"))["books"]
    wanted = {"bid": "4810.00", "bid_quantity": 22, "ask": "4810.25", "ask_quantity": 28}
    assert book.items() >= (wanted | {"volume": 9892, "orders": 11_217}).items()


def test_the_script_makes_the_samples():
    subprocess.run([sys.executable, SAMPLES / "make_samples.py", "."], check=True)
    assert rows_of(Path(MESSAGES.name)) == rows_of(MESSAGES)
    made, kept = (zstandard.decompress(p.read_bytes()) for p in (Path(FLOWERS.name), FLOWERS))
    assert made[-56_000:] == kept[-56_000:]


def test_looking_ahead_opens_the_book_and_an_add_removes_what_it_would_cross(replay):
    rows = ("1,5,10,100000,1", "4,9,30,101000,-1", "3,9,70,101000,-1", "1,6,20,99000,-1")
    summary = replay(lobster(*rows, "5,0,7,99500,1", "6,-1,500,99500,-1"), *TABLES)
    assert [row[1:] for row in rows_of("top.csv")][:4] == [
        ["10.0000", "10", "10.1000", "100"],
        ["10.0000", "10", "10.1000", "70"],
        ["10.0000", "10", "NaN", "0"],
        ["NaN", "0", "9.9000", "20"],
    ]
    counts = {"trades": 1, "volume": 30, "hidden_volume": 7, "cross_volume": 500}
    assert summary.items() >= counts.items()


def test_empty_levels_have_placeholders(replay):
    Path("book.csv").write_text("9999999999,0,100000,10\n9999999999,0,-9999999999,0\n")
    replay(lobster("1,5,10,100000,1", "3,5,10,100000,1"), "--book", "book.csv", *TABLES)
    assert [row[1:3] for row in rows_of("top.csv")] == [["10.0000", "10"], ["NaN", "0"]]


def test_an_orderbook_files_header_says_where_its_columns_are(replay):
    Path("book.csv").write_text("row;bid_size_1;bid_1;ask_size_1;ask_1\n0;10;100000;7;101000\n")
    replay(lobster("1,5,10,100000,1"), "--book", "book.csv", *TABLES)
    assert rows_of("top.csv")[0][1:] == ["10.0000", "10", "10.1000", "7"]


def test_an_orderbook_file_may_be_in_dollars(replay):
    Path("book.csv").write_text("999999.9999,0,10,10\n10.125,7,10.0,10\n")
    replay(lobster("1,5,10,100000,1", "1,6,7,101250,-1"), "--book", "book.csv", *TABLES)
    assert rows_of("top.csv")[1][1:] == ["10.0000", "10", "10.1250", "7"]


def test_a_resaved_file_gives_what_the_published_one_does(replay):
    text = "1,1,5,10,100000,1\n1.5,1,6,9,100100,-1\n34200.0000000019999,4,6,3,100100,-1\n"
    tops = []
    for saved in (text, text.replace(",", "; ")):
        Path("saved.csv").write_text(saved)
        replay("saved.csv", *TABLES)
        tops.append(rows_of("top.csv"))
    assert tops[0] == tops[1]
    assert tops[0][2] == ["1970-01-01T09:30:00.000000002Z", "10.0000", "10", "10.0100", "6"]


def test_a_window_is_that_part_of_the_whole(replay):
    replay(MESSAGES, "--book", ORDERBOOK, *TABLES)
    whole = [rows_of(name) for name in ("top.csv", "tape.csv")]
    start, end = "2024-03-08T14:45", "2024-03-08T15:00"
    for times in (("9:45", "10:00:00.0"), ("35100", f"{end}Z")):
        replay(MESSAGES, "--book", ORDERBOOK, *TABLES, "--from", times[0], "--until", times[1])
        assert rows_of("top.csv") == [row for row in whole[0] if start <= row[0] < end]
        assert [row[2:] for row in rows_of("tape.csv")] == [
            row[2:] for row in whole[1] if start <= row[4] < end
        ]


def test_a_speed_paces_it(replay):
    started = time.monotonic()
    replay(lobster(*(f"1,{n},10,100000,1" for n in range(5))), "--speed", 20)
    assert time.monotonic() - started >= 4 / 20


def test_a_pipe_gives_what_its_file_does(replay):
    piped = tradehall("replay", "-", "--exact", "--json", input=FLOWERS.read_bytes(), text=False)
    assert json.loads(piped.stdout)["books"] == replay(FLOWERS)["books"]


def test_several_instruments_each_have_the_files_book(replay):
    decoder = dbn.DBNDecoder(compression=dbn.Compression.ZSTD)
    decoder.write(FLOWERS.read_bytes())
    sizes, tops, volume = {}, [], 0
    for record in decoder.decode()[1:]:
        levels = sizes.setdefault((record.instrument_id, str(record.side)), {})
        change = {"A": record.size, "C": -record.size}.get(str(record.action), 0)
        levels[record.price] = levels.get(record.price, 0) + change
        volume += record.size * (record.action == "T")
        if record.flags & dbn.F_LAST:
            tops.append([{101: "LILY", 102: "IRIS"}[record.instrument_id]])
            for side, best in (("B", max), ("A", min)):
                price, size = best(
                    each for each in sizes[record.instrument_id, side].items() if each[1]
                )
                tops[-1] += [f"{price / 10**9:.4f}", str(size)]
    assert replay(FLOWERS, *TABLES)["volume"] == volume
    with Path("top.csv").open() as file:
        assert [[row[5], *row[1:5]] for row in list(csv.reader(file))[1:]] == tops
    assert replay(FLOWERS, "--listing", "iris")["rows"] == sum(top[0] == "IRIS" for top in tops)


def test_fills_leave_the_book_to_the_records_that_follow(replay):
    events = (
        "A A 1 10 5, A A 2 10 5",
        "T B 0 25 5, F A 2 25 5, M A 2 10 5",  # an iceberg, behind the head of the queue
        "T B 0 4 5, F A 1 4 5",
        "T N 0 3 4.5",
        "R N 0 0 0",
    )
    assert replay(mbo(*events), *TABLES)["volume"] == 32
    assert [row[4] for row in rows_of("top.csv")] == ["20", "20", "20", "20", "0"]
    assert [(row[0], row[2]) for row in rows_of("tape.csv")] == [
        ("2", "25"),
        ("1", "4"),
        ("0", "3"),
    ]


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet"])
def test_columns_have_the_same_types_on_every_run(replay, suffix):
    read = getattr(pandas, f"read_{suffix.removesuffix('.gz')}")
    types = []
    for file in (MESSAGES, lobster("1,5,10,100000,1", "4,5,10,100000,1")):
        replay(file, "--top", f"top.{suffix}", "--trades", f"tape.{suffix}")
        types.append([dict(read(f"{name}.{suffix}").dtypes) for name in ("top", "tape")])
    assert types[0] == types[1]
    assert list(types[0][0]) == ["time", "bid", "bid_quantity", "ask", "ask_quantity"]
    assert [each.kind in "iu" for each in types[0][1].values()] == [True] * 3 + [False] * 3


def test_a_plain_replays_large_ids_are_exact_in_parquet():
    tradehall("replay", ROOT / "examples/lobster.csv", "--trades", "tape.parquet", check=True)
    ids = pandas.read_parquet("tape.parquet").incoming_order_id
    assert (str(ids.dtype), int(ids[0])) == ("UInt64", 10**19 + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,1,5,10,100000,1\n2,1,6,10,1000", "line 2: the row is cut short"),
        ("2,1,5,10,100000,1\n1,1,6,10,100000,1\n", "line 2: its time is before"),
        ("1,1,5,10,100000,1\n2,9,6,10,100000,1\n", "line 2: invalid type '9'"),
        ("1,1,5,10,100000,1\nnoon,1,6,10,100000,1\n", "line 2: invalid time 'noon'"),
        ("1,1,5,10,100000,1\n2,1,6,0,100000,1\n", "line 2: invalid size '0'"),
        ("new,1,B,10,5.00\n", "is a flow CSV"),
    ],
)
def test_a_bad_message_is_named(replay, text, cause):
    Path("bad.csv").write_text(text)
    assert cause in replay("bad.csv", *TABLES)
    assert not Path("top.csv").exists()


def test_a_mismatched_orderbook_file_is_named(replay):
    rows = gzip.decompress(ORDERBOOK.read_bytes()).decode().splitlines(keepends=True)
    for lines, cause in (
        (rows[:100], "line 101: book.csv has ended"),
        (rows + rows[-1:], "book.csv, line 4001: "),
        (rows[1:], "the orderbook file does not match"),
        ([*rows[:9], rows[9][:20]], "book.csv, line 10: "),
        ([*rows[:9], "9" + rows[9]], "line 10: the prices are out of order"),
        ([*rows[:9], rows[9].replace(",", ",-", 1)], "line 10: a size is out of range"),
    ):
        Path("book.csv").write_text("".join(lines))
        assert cause in replay(MESSAGES, "--book", "book.csv")
    assert "line 1: 6 columns" in replay(MESSAGES, "--book", lobster("1,5,10,100000,1"))


def test_a_bad_dbn_file_is_named(replay):
    assert "record 2: the price -0.015625" in replay(mbo("A B 1 5 1", "A B 2 5 -0.015625"))
    assert "needs mbo" in replay(mbo(schema=dbn.Schema.TRADES))
    Path("cut.dbn").write_bytes(Path(mbo("A B 1 5 1", "A B 2 5 1")).read_bytes()[:-9])
    assert "cut.dbn, record 2: the file is cut short" in replay("cut.dbn")
    Path("cut.zst").write_bytes(FLOWERS.read_bytes()[:-9])
    assert "the zstd data is cut short" in replay("cut.zst")


@pytest.mark.parametrize("start", [b"\x00\x00", b"\x05\xa0", b"\x05\x16", b"\x0e\x77"])
def test_a_damaged_dbn_record_is_named(replay, start):
    data = bytearray(Path(mbo("A B 1 5 1", "A B 2 5 1", "A B 3 5 1", "A B 4 5 1")).read_bytes())
    data[-112:-110] = start
    Path("bad.dbn").write_bytes(data)
    assert re.search("bad.dbn, record 3: .* damaged", replay("bad.dbn"))


def test_a_live_capture_names_its_instruments_in_records(replay):
    data, raw = Path(mbo("A B 1 5 1", "A B 2 5 1")).read_bytes(), dbn.SType.RAW_SYMBOL
    mapping = bytes(dbn.SymbolMappingMsg(1, 7, 0, raw, "X", raw, "A\x1bB", 0, 1))
    Path("live.dbn").write_bytes(data[:-56] + mapping + data[-56:])
    (book,) = replay("live.dbn")["books"]
    assert (book["instrument"], book["orders"]) == ("A?B", 2)
    Path("live.dbn").write_bytes(data + mapping.replace(b"\x1b", b"\xff"))
    assert "live.dbn, record 3: " in replay("live.dbn")


def test_zstd_may_start_with_a_frame_to_skip_and_may_hold_a_table(replay):
    Path("parallel.zst").write_bytes(b"\x50\x2a\x4d\x18\x01\0\0\0x" + FLOWERS.read_bytes())
    assert replay("parallel.zst")["rows"] == 1000
    Path("rows.zst").write_bytes(zstandard.compress(b"1,1,5,10,100000,1\n"))
    assert replay("rows.zst")["rows"] == 1


def test_flags_that_cannot_work(replay, capsys):
    assert "a trader cannot inject" in replay(MESSAGES, "--connect", "127.0.0.1:1")
    assert "--from is after the end" in replay(MESSAGES, "--from", "16:00")
    assert "--until must be after" in replay(MESSAGES, "--until", "9:00")
    assert "after the start" in replay(MESSAGES, "--from", "8:00", "--until", "9:00")
    assert "the message file itself" in replay(MESSAGES, "--book", MESSAGES)
    assert "is not a time" in replay(MESSAGES, "--from", "soon")
    assert "is for LOBSTER files" in replay(FLOWERS, "--book", ORDERBOOK)
    assert main(["replay", str(MESSAGES), "--top", "top.csv"]) == 1
    assert "--top needs --exact" in capsys.readouterr().err

"""Databento's flags, symbols and publishers, and its CSV."""

import gzip
import io
from datetime import date, timedelta
from pathlib import Path
from types import SimpleNamespace

import databento_dbn as dbn
import pandas
import pytest
import zstandard

from tests.apps.history.recordings import FLOWERS, mbo


def top_of(summary):
    (book,) = summary["books"]
    return [book[key] for key in ("bid", "bid_quantity", "ask", "ask_quantity")]


def test_the_top_of_the_book_replaces_its_side(replay):
    quotes = ("A B 0 10 50 TOB", "A A 0 20 52 TOB", "A B 0 30 49 TOB", "A A 0 5 53 TOB")
    assert top_of(replay(mbo(*quotes))) == ["49.00", 30, "53.00", 5]
    assert top_of(replay(mbo(*quotes, "A A 0 0 0 TOB"))) == ["49.00", 30, None, 0]


def test_price_levels_are_no_orders(replay):
    levels = (
        "A B 0 10 50",
        "A B 0 20 49",
        "A A 0 30 52",
        "M A 0 8 52",
        "C B 0 10 50",
        "C B 0 5 49",
    )
    assert top_of(replay(mbo(*(f"{each} MBP" for each in levels)))) == ["49.00", 15, "52.00", 8]


def test_an_execution_is_one_though_each_record_is_flagged_as_last(replay):
    trade = "T A 0 15 50 LAST, F B 2 10 50 LAST, F B 3 5 50 LAST, C B 2 10 50 LAST, C B 3 5 50"
    summary = replay(mbo("A B 2 10 50, A B 3 10 50", trade), "--trades", "tape.csv")
    assert list(pandas.read_csv("tape.csv").resting_order_id) == [2, 3]
    assert (summary["rows"], top_of(summary)) == (2, ["50.00", 5, None, 0])


def test_a_gap_is_warned_of(replay):
    (warning,) = replay(mbo("A B 1 5 1", "A B 2 5 1 MAYBE_BAD_BOOK"))["warnings"]
    assert warning.startswith("record 2 has F_MAYBE_BAD_BOOK")


@pytest.mark.parametrize(
    ("mappings", "records", "orders"),
    [
        ({"TIN": [(7, 0)], "ZINC": [(7, 1)]}, [(1, 7, 0), (1, 7, 1)], {"TIN": 1, "ZINC": 1}),
        ({"TIN": [(7, 0), (8, 1)]}, [(1, 7, 0), (1, 8, 1), (1, 8, 2)], {"TIN": 2, "8": 1}),
        ({"TIN": [(7, 0)]}, [(2, 7, 0), (3, 7, 0), (2, 7, 0)], {"TIN-2": 2, "TIN-3": 1}),
        ({"ES.FUT": [(7, 0), (8, 0)]}, [(1, 7, 0), (1, 8, 0)], {"ES.FUT": 1, "ES.FUT-8": 1}),
    ],
)
def test_a_book_is_a_publishers_symbol(replay, mappings, records, orders):
    def interval(number, day):
        start = date(1970, 1, 1) + timedelta(day)
        return SimpleNamespace(start_date=start, end_date=start + timedelta(1), symbol=str(number))

    mapped = [
        SimpleNamespace(raw_symbol=symbol, intervals=[interval(*each) for each in days])
        for symbol, days in mappings.items()
    ]
    types = (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBO)
    data = dbn.Metadata("TEST", 0, *types, mappings=mapped).encode()
    for order_id, (publisher, number, day) in enumerate(records):
        time_ns, terms = (
            (day * 86_400 + 1) * 10**9,
            (order_id, 10**9, 5, dbn.Action.ADD, dbn.Side.BID),
        )
        data += bytes(dbn.MBOMsg(publisher, number, time_ns, *terms, time_ns, flags=dbn.F_LAST))
    Path("days.dbn").write_bytes(data)
    assert {book["instrument"]: book["orders"] for book in replay("days.dbn")["books"]} == orders


def exported(path, **options):
    """By Databento's own encoder."""
    out, data = io.BytesIO(), Path(path).read_bytes()
    transcoder = dbn.Transcoder(out, dbn.Encoding.CSV, dbn.Compression.NONE, **options)
    transcoder.write(zstandard.decompress(data) if path == FLOWERS else data)
    transcoder.flush()
    return out.getvalue()


def by_pandas(data):
    frame = pandas.read_csv(io.BytesIO(data), parse_dates=["ts_recv", "ts_event"])
    return frame.astype({"size": float, "order_id": float}).to_csv(sep=";").encode()


@pytest.mark.parametrize(
    ("options", "save"),
    [
        ({}, bytes),
        ({}, by_pandas),
        ({"pretty_px": False, "pretty_ts": False}, zstandard.compress),
        ({"pretty_px": False, "map_symbols": False}, gzip.compress),
    ],
)
def test_csv_gives_what_its_dbn_does(replay, options, save):
    def played(file):
        summary = replay(file, "--top", "top.csv", "--trades", "tape.csv")
        tables = [pandas.read_csv(name).iloc[:, :-1].to_csv() for name in ("top.csv", "tape.csv")]
        return [book["instrument"] for book in summary["books"]], tables

    Path("export").write_bytes(save(exported(FLOWERS, **options)))
    names, tables = played("export")
    assert names == (["101", "102"] if "map_symbols" in options else ["LILY", "IRIS"])
    assert tables == played(FLOWERS)[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b",160,", b",10,", "CSV with the mbp-10 schema"),
        (b"order_id", b"depth", "CSV with no order_id column"),
        (b"2.000000000,", b"two,", "line 3: invalid price 'two'"),
        (b"2.000000000,", b"2.000000000,1,", "line 3: the row has more cells"),
        (b",6,", b",6000000000,", "line 3: the size 6,000,000,000 is over"),
        (b",987,", b",9.8e+17,", "its last digits are lost"),
    ],
)
def test_a_bad_csv_is_named(replay, old, new, cause):
    data = exported(mbo("A B 1 5 1", "A A 987 6 2"), map_symbols=False)
    Path("bad.csv").write_bytes(data.replace(old, new))
    assert cause in replay("bad.csv")

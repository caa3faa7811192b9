import csv
import gzip
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.apps.flower.runs import HEADER, run_flower
from tests.workbooks import workbook_of
from tradehall_apps.flower.digits import price_text

CLEAN = (
    HEADER + "a1,Rose,2,1000,55.25\na2,Rose,1,100,60.00\na3,Iris,1,10,2.50\na4,Lotus,1,10,-1.50\n"
)
CLEAN_REPORT = [
    "ord1,a1,Rose,2,New,1000,55.25",
    "ord2,a2,Rose,1,Fill,100,55.25",
    "ord1,a1,Rose,2,PFill,100,55.25",
    "ord3,a3,Iris,1,Rejected,10,2.50,Invalid instrument",
    "ord4,a4,Lotus,1,Rejected,10,-1.50,Invalid price",
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_row(change, text=CLEAN):
    return "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": each_row(lambda cells: [*cells, "café"]).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CR, and no last line end": CLEAN.replace("\n", "\r").rstrip(),
    "quoted": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "each row in one cell": each_row(lambda cells: ['"' + ",".join(cells) + '"']),
    "padded": each_row(lambda cells: [f" {cell}\xa0\t" for cell in cells]),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1000", "1.000"),
    "sep line": "sep=;\n" + EUROPEAN,
    "an unusual separator": "sep=¦\n" + CLEAN.replace(",", "¦"),
    "titles": "Orders,,,,\nExported on,2024-03-01\n\n" + CLEAN,
    "a title with numbers": "Exported,2024,3,1\n" + each_row(reversed),
    "a title as wide as an order": "Rose,2024,3,1,9\n" + CLEAN,
    "comments": "# Monday, 9:00\n" + CLEAN.replace("\n", "  # one, two\n// a9,Rose,1,10,5\n"),
    "a header as numpy writes it": "# " + CLEAN,
    "number signs that are no comments": each_row(lambda cells: ["lot # 5", "#N/A", *cells]),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "padded to a sheet's width": CLEAN.replace("\n", "," * 16_000 + "\n"),
    "workbook": workbook_of(CLEAN),
    "blank rows": CLEAN.replace("\n", '\n\n , ,,\n"",""\n'),
    "letter case": CLEAN.replace(HEADER, HEADER.upper()).replace("Rose", "rOSE"),
    "side words": CLEAN.replace(",1,", ",Buy,").replace(",2,", ",SELL,"),
    "floats": CLEAN.replace(",100,", ",100.0,").replace("55.25", "5.525e1"),
    "reversed columns": each_row(reversed),
    "extra columns": each_row(lambda cells: ["x", *cells[:2], '"a,b"', *cells[2:], ""]),
    "notes of two lines": HEADER.replace("Side", "Note,Side")
    + each_row(lambda cells: [*cells[:2], '"a,\nb"', *cells[2:]], CLEAN.removeprefix(HEADER)),
    "other names": CLEAN.replace(HEADER, "Client ID,Instrument_Name,side,Qty,Price ($)\n"),
    "no header": CLEAN.removeprefix(HEADER),
    "no header, a title": CLEAN.replace(HEADER, "orders.csv\n"),
    "no header, a column more": each_row(lambda cells: [*cells, "7"], CLEAN.removeprefix(HEADER)),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_gives_the_clean_report(flower, way):
    assert flower(SAVED[way]) == CLEAN_REPORT


@pytest.mark.parametrize(
    ("row", "report"),
    [
        ("abcdEF7,Rose,1,10,1", "abcdEF7,Rose,1,New,10,1.00"),
        ("abcdefgh,Iris,3,1,0", "abcdefgh,Iris,3,Rejected,1,0.00,Invalid client order ID"),
        ("a_1,Rose,1,10,1", "a_1,Rose,1,Rejected,10,1.00,Invalid client order ID"),
        ("é1,Rose,1,10,1", "é1,Rose,1,Rejected,10,1.00,Invalid client order ID"),
        (",Rose,1,10,1", ",Rose,1,Rejected,10,1.00,Invalid client order ID"),
        (",,,,,note", ",,,Rejected,,,Invalid client order ID"),
        ("a", "a,,,Rejected,,,Invalid instrument"),
        ("a,Iris,3,1,0", "a,Iris,3,Rejected,1,0.00,Invalid instrument"),
        ("a,XLavender,1,10,1", "a,XLavender,1,Rejected,10,1.00,Invalid instrument"),
        ('a,"Rose,1,10,1', 'a,"""Rose",1,Rejected,10,1.00,Invalid instrument'),
        ("a,Ro\0\0\0\0\0se", "a,Ro" + "\ufffd" * 5 + "se,,Rejected,,,Invalid instrument"),
        ("a,Rose,3,1,0", "a,Rose,3,Rejected,1,0.00,Invalid side"),
        ("a,Rose,1,1,0", "a,Rose,1,Rejected,1,0.00,Invalid price"),
        ("a,Rose,1,10", "a,Rose,1,Rejected,10,,Invalid price"),
        ("a,Rose,1,10,nan", "a,Rose,1,Rejected,10,nan,Invalid price"),
        ("a,Rose,1,10,1e999", "a,Rose,1,Rejected,10,1e999,Invalid price"),
        ("a,Rose,1,10,1e-9", "a,Rose,1,Rejected,10,1e-9,Invalid price"),
        ("a,Rose,1,10,55,25", 'a,Rose,1,Rejected,10,"55,25",Invalid price'),
        ("a,Rose,1,10,55,note", "a,Rose,1,New,10,55.00"),
        ("a,Rose,1,10,1e10", "a,Rose,1,New,10,10000000000.00"),
        ("a,Rose,1,10,0.123456789", "a,Rose,1,New,10,0.12345679"),
        ("a,Rose,1,10,55.099999999999994", "a,Rose,1,New,10,55.10"),
        ("a,Rose,1,0,1", "a,Rose,1,Rejected,0,1.00,Invalid size"),
        ("a,Rose,1,1010,1", "a,Rose,1,Rejected,1010,1.00,Invalid size"),
        ("a,Rose,1,10.5,1", "a,Rose,1,Rejected,10.5,1.00,Invalid size"),
        ("a,Rose,1,1e30,1", "a,Rose,1,Rejected,1e30,1.00,Invalid size"),
        ("=A1,@B,+C,-D,=E", "'=A1,'@B,'+C,Rejected,'-D,'=E,Invalid client order ID"),
    ],
)
def test_one_row_and_the_run_goes_on(flower, row, report):
    reports = flower(f"{HEADER}{row}\nb,Lavender,2,10,9\n")
    assert reports == [f"ord1,{report}", "ord2,b,Lavender,2,New,10,9.00"]


@given(st.lists(st.text('a1,;"=. \té', max_size=30), min_size=20, max_size=40))
@settings(max_examples=15)
def test_every_row_that_holds_something_is_answered(tmp_path_factory, rows):
    orders = "sep=,\n" + HEADER + "".join(f"x,x,x,x,x,{row}\nx{row},x,x,x,x\n" for row in rows)
    reports = csv.reader(run_flower(tmp_path_factory.getbasetemp(), orders))
    assert [report[0] for report in reports] == [f"ord{n + 1}" for n in range(2 * len(rows))]


@given(st.integers(0, 10**18))
def test_a_price_is_written_exactly(price):
    text = price_text(price)
    assert Decimal(text).scaleb(8) == price
    assert len(text.partition(".")[2]) == max(2, len(text.partition(".")[2].rstrip("0")))


def test_any_id_is_suggested_when_it_would_help(flower, capsys):
    orders = (
        HEADER + "order_0001,Rose,1,10,1\n=1+1,Rose,2,10,1\norder_0003,Iris,1,10,1\n,Rose,1,10,1"
    )
    assert all(row.endswith("Invalid client order ID") for row in flower(orders))
    assert "--any-id would have accepted 2 more orders" in capsys.readouterr().err
    assert flower(orders, "--any-id", "--status-codes") == [
        "ord1,order_0001,Rose,1,0,10,1.00",
        "ord2,'=1+1,Rose,2,2,10,1.00",
        "ord1,order_0001,Rose,1,2,10,1.00",
        "ord3,order_0003,Iris,1,1,10,1.00,Invalid instrument",
        "ord4,,Rose,1,1,10,1.00,Invalid client order ID",
    ]
    assert "--any-id" not in capsys.readouterr().err


def test_the_summary(flower, capsys):
    flower("Title\n" + CLEAN + "a5,Rose,1,10,55,25\n")
    totals, *others = capsys.readouterr().err.splitlines()
    assert totals.startswith("5 orders, 1 trade, 3 rejected in 0.")
    assert others[:3] == [
        "  Invalid price: 2",
        "  Invalid instrument: 1",
        "note: skipped line 1 as a title",
    ]
    assert others[3].startswith("note: line 7 has more cells than there are columns")


def test_an_order_cut_short_is_no_title(flower):
    assert flower("Monday\na,rose\nb,Rose,1,10,9\n") == [
        "ord1,a,Rose,,Rejected,,,Invalid side",
        "ord2,b,Rose,1,New,10,9.00",
    ]


def test_a_repeated_header_is_only_a_bad_row(flower):
    assert flower(f"{HEADER}a,Rose,1,10,9\n{HEADER}b,Rose,1,10,9\n")[2].startswith("ord3,b,Rose")


@pytest.mark.parametrize(
    ("names", "cells", "report"),
    [
        ("Qty,Price,", "30,17,45,", 'Rejected,30,"17,45",Invalid price'),
        ("Qty,Price,,Note", "30,17,45,", 'Rejected,30,"17,45",Invalid price'),
        ("Qty,Price,Note", "30,17,45,", 'Rejected,30,"17,45",Invalid price'),
        ("Qty,Price", "30,1.017,45", 'Rejected,30,"1.017,45",Invalid price'),
        ("Price,Qty,", "17.5,10,000,", 'Rejected,"10,000",17.50,Invalid size'),
        ("Qty,Price,Account", "30,17,45", "New,30,17.00"),
        ("Price,Qty", "17,30,", "New,30,17.00"),
    ],
)
def test_a_number_that_a_comma_has_split(flower, capsys, names, cells, report):
    assert flower(f"ID,Flower,Side,{names}\na,Rose,1,{cells}\n") == [f"ord1,a,Rose,1,{report}"]
    assert ("comma had split" in capsys.readouterr().err) == ("Rejected" in report)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("a,Rose,1,17.45,30", "price and quantity look swapped"),
        ("a,1,Rose,30,17.45", "side and instrument look swapped"),
        ("a,Rose,1,35,17.45", None),
    ],
)
def test_swapped_columns_get_a_note(flower, capsys, row, note):
    assert "Rejected" in flower(row)[0]
    said = capsys.readouterr().err
    assert note in said if note else "look swapped" not in said

import gzip

import pytest

from tests.workbooks import workbook_of
from tradehall_server.errors import UserError

CLEAN = "A,1,S,1500,1200\nA,2,B,40,1210\nM,1,S,900,1205\nA,3,T,5,7\nX,1,S,900,1205\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
SAVED_FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows-1252": CLEAN.replace("\n", " // café\n").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "quoted": "\n".join('"' + '","'.join(row) + '"' for row in ROWS),
    "padded": CLEAN.replace(",", " , "),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace("1200", "1.200,00"),
    "thousands": CLEAN.replace("1500", '"1,500"'),
    "exponents": CLEAN.replace("A,1,S,1500", "A,1.0E+00,S,1.5E+03"),
    "full-width digits": CLEAN.replace("40", "\uff14\uff10"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Monday's messages\n\n" + CLEAN,
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,,,\n// A,9,B,1,1\n"),
    "spreadsheet padding": CLEAN.replace("\n", ",,,\n"),
    "a title with numbers": "Run,1,2,3,4\naction,id,side,qty,price\n" + CLEAN,
    "comments with a number sign": CLEAN.replace("\n", " # seen\n"),
    "thousands among semicolons": CLEAN.replace(",", ";").replace("1500", "1,500"),
    "trade prints": "T,4,1190\n" + CLEAN.replace("\nM", "\nT,40,1200,,\nM"),
    "workbook": workbook_of(CLEAN),
    "lower case": CLEAN.lower().replace("a,3,t", "A,3,T"),
    "header": "Action,OrderID,Side,Qty,Price\n" + CLEAN,
    "reordered and extra columns": "note,price,quantity,side,order_id,action\n"
    + "\n".join(",".join(["hello", *reversed(row)]) for row in ROWS),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them(run_book, form):
    content = SAVED_FORMS[form]
    books = run_book(content if isinstance(content, bytes) else content.encode())
    clean = run_book(CLEAN.encode())
    assert (books.log, books.order_book) == (clean.log, clean.order_book)
    assert len(books.log) == len(ROWS)


@pytest.mark.parametrize(
    ("row", "faults"),
    [
        ("A,1", "Invalid message length"),
        ("A,1,S,5,", "Invalid message length"),
        ("A,,S,5,7", "Invalid Order ID"),
        ("A,-1,S,5,7", "Invalid Order ID"),
        (f"A,{2**64},S,5,7", "Invalid Order ID"),
        ("A,1.23457E+17,S,5,7", "Invalid Order ID"),
        ("A,1,BS,5,7", "Invalid Side"),
        ("A,1,S,0,0", "Invalid Quantity. Invalid Price"),
        ("A,1,S,2.5,nan", "Invalid Quantity. Invalid Price"),
        ("A,1,S,²,1_0", "Invalid Quantity. Invalid Price"),
        (f"A,1,S,{10**9 + 1},{10**18 + 1}", "Invalid Quantity. Invalid Price"),
        pytest.param("A,1,S,1e999," + "9" * 5000, "Invalid Quantity. Invalid Price", id="vast"),
    ],
)
def test_a_bad_row_is_its_own_fault_even_on_the_first_line(run_book, row, faults):
    books = run_book([row, "A,2,B,1,1"])
    assert books.remarks == [f"{faults}. Message ignored.", "Okay done."]
    assert books.order_book == ["[NAN][1,B,1]"]


def test_a_skipped_title_is_reported_and_mere_text_is_no_title(run_book):
    assert "skipped line 1 as a title" in str(run_book(["Monday", "A,2,B,1,1"]).totals)
    assert run_book(["Monday", "Tuesday"]).totals.faulty == 2
    assert run_book(["Monday", "A,1", "A,2,B,1,1"]).totals.faulty == 1


def test_a_cell_beyond_the_header_is_a_fault(run_book):
    books = run_book(["action,id,side,quantity,price", "A,1,S,5,7,8"])
    assert books.remarks == ["Invalid message length. Message ignored."]


def test_echoed_text_stays_text(run_book):
    books = run_book(["A,1,S,5,7", '=SUM(1),2,"B""",\x1b[2J,7'])
    assert books.log[1][1] == "'=SUM(1),2,B\",\ufffd[2J,7"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"action,id,side,qty,price,Ticker\nA,1,S,5,7,X\nA,2,B,5,7,Y\n", "line 3: the 'Ticker'"),
        (b"PK\x03\x04rest", "line 1: this is a workbook"),
        (b"action,id,side,price\nA,1,S,5\n", "line 1: the header has no quantity column"),
        (b"A,1,S,5,7\naction,id,side,price,qty\n", "line 2: this header has its columns in"),
    ],
)
def test_a_fault_of_the_whole_file(run_book, content, cause):
    with pytest.raises(UserError, match=cause):
        run_book(content)


@pytest.mark.parametrize(
    ("rows", "faulty", "note"),
    [
        (["A,1,S,5,7", "T,2,7", "T,1,7"], 0, "trade prints (T lines) skipped: 2"),
        (["A,1,S,5,7.5"], 1, "prices must be whole numbers, and line 1 has 7.5"),
        (["A,1,S,0.5,7"], 1, "quantities must be whole numbers"),
        (["A,S,1,5,7"], 1, "side and order id look swapped"),
        (["action,id,side,qty,price,", "A,1,S,5,7,50,"], 1, "has a comma split 7,50"),
        (["action,id,side,qty,price,note", "A,1,S,5,7,50,"], 1, "has a comma split 7,50"),
    ],
)
def test_notes(run_book, rows, faulty, note):
    totals = run_book(rows).totals
    assert (totals.faulty, note in str(totals)) == (faulty, True)

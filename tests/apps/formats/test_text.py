import csv
import gzip
import io
import re
import zipfile
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.workbooks import workbook as xlsx
from tradehall_apps.formats.header import Column
from tradehall_apps.formats.source import MAX_LINE_CHARACTERS
from tradehall_apps.formats.text import open_text
from tradehall_server.errors import UserError

LAYOUT = (Column("name", fallbacks=("id",)), Column("quantity", ("qty",)), Column("price"))


@pytest.fixture
def saved(tmp_path):
    def save(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_text(str(path), **options)

    return save


def numbered(text):
    return [(row.line, *row.cells) for row in text.rows()]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_line_ends(saved, encoding, line_end, pack):
    with saved(pack(f"name,a,b{line_end}{line_end}café €,1,2".encode(encoding))) as text:
        assert numbered(text) == [(1, "name", "a", "b"), (3, "café €", "1", "2")]
        assert len(text.notes) == (encoding == "cp1252")


def test_characters_and_line_ends_that_straddle_chunks(saved):
    with saved("".join(f"é€{n},1,2\r\n" for n in range(1, 60_000))) as text:
        assert numbered(text) == [(n, f"é€{n}", "1", "2") for n in range(1, 60_000)]
        assert text.notes == []


@pytest.mark.parametrize(
    "content",
    [
        "a;1;2,5",
        "a\t1\t2,5",
        "a|1|2,5",
        "a;\t1;\t2,5\t\t",
        'a , 1 , "2,5" ',
        '"a";"1";"2,5"',
        "sep=:\na:1:2,5",
        "\ufeffsep=;\na;1;2,5",
        "```csv\na;1;2,5\n```",
        "a;1;2,5 // one, two, three, four",
    ],
)
def test_delimiters_quotes_and_comments(saved, content):
    with saved(content, comment="//") as text:
        assert [row.cells for row in text.rows()] == [["a", "1", "2,5"]]


@given(st.lists(st.lists(st.text('a",;', min_size=1), min_size=3, max_size=3), min_size=1))
def test_reads_what_the_csv_module_writes(tmp_path_factory, rows):
    written = io.StringIO()
    csv.writer(written).writerows(rows)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text("sep=,\n" + written.getvalue())
    with open_text(str(path)) as text:
        assert [row.cells for row in text.rows()] == rows


def test_titles_do_not_decide_the_delimiter(saved):
    with saved("x,1,2\n" * 3 + "qty;price;name\n1;2;a #late\n", is_record=lambda _: False) as text:
        text.find_header(LAYOUT)
        assert numbered(text) == [(5, "1", "2", "a")]


def test_a_stray_quote_spoils_only_its_own_row(saved):
    with saved('a,"b,c\nd,e,f\ng,h",i\nj,k,"l\nm,n,o') as text:
        assert numbered(text) == [
            (1, "a", '"b', "c"),
            (2, "d", "e", "f"),
            (3, "g", 'h"', "i"),
            (4, "j", "k", '"l'),
            (5, "m", "n", "o"),
        ]


def test_line_breaks_in_quoted_cells_keep_the_line_numbers(saved):
    with saved("name,quantity,price\n" + 'a,1,"one\ntwo\nthree"\n' * 9000) as text:
        text.find_header(LAYOUT)
        assert numbered(text) == [(2 + 3 * n, "a", "1", "one two three") for n in range(9000)]


def test_a_line_that_is_too_long_is_cut(saved):
    with saved("a,b,c\nd,e," + "9" * 500_000 + "\ng,h,i\n") as text:
        _, cut, last = text.rows()
    assert (len(cut.text), cut.text[-2:]) == (MAX_LINE_CHARACTERS + 1, "9…")
    assert (last.line, last.cells) == (3, ["g", "h", "i"])


def test_the_header_is_found_under_titles_by_any_spelling(saved):
    with saved("Export\nPrice,list\n\nID,Price (EUR),QTY,Name\n7,2,1,a\n8,3") as text:
        header = text.find_header((Column("x"), Column("y")), LAYOUT)
        assert header.layout is LAYOUT
        assert [header.pick(row.cells) for row in text.rows()] == [["a", "1", "2"], ["", "", "3"]]
        assert text.notes == ["skipped lines 1 to 2 as a title"]


def test_rows_above_a_late_header_are_not_titles(saved):
    with saved("a,1,2,x\nname,quantity,price,note\n") as text:
        assert text.find_header(LAYOUT) is None
        assert len(numbered(text)) == 2


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("name,price", "line 2: the header has no quantity column"),
        ("name,qty,price,quantity", "line 2: columns 2 and 4 could both be the quantity"),
    ],
)
def test_a_faulty_header(saved, header, cause):
    with saved(f"Title\n{header}\n") as text, pytest.raises(UserError, match=cause):
        text.find_header(LAYOUT)


@pytest.mark.parametrize(
    ("sample", "cell", "expected"),
    [
        ("a,b,c", "1.250", "1.25"),
        ("a;b;c", "1,250", "1.25"),
        ("a,b,2.5", "1,250", "1250"),
        ("a;b;2,5", "1.250", "1250"),
        ("a;b;2.5", "1.250", "1.25"),
        ("a,b,c", "1,234.5", "1234.5"),
        ("a,b,c", "1.234,5", "1234.5"),
        ("a,b,c", "1\xa0234,5", "1234.5"),
        ("a,b,c", "5.525E+01", "55.25"),
        ("a,b,c", "\uff15\uff0e\uff15", "5.5"),
        *[("a,b,c", cell, None) for cell in ("", "nan", "inf", "1_0", "1.2.3", "10²", "9" * 101)],
    ],
)
def test_numbers(saved, sample, cell, expected):
    with saved(sample) as text:
        assert text.number(cell, 1) == (expected and Decimal(expected))


@pytest.mark.parametrize(("sample", "cell"), [("a;b;c", "1.250"), ("a\t2.5\t2,5", "1,250")])
def test_a_number_with_two_readings(saved, sample, cell):
    with saved(sample) as text:
        assert text.number(cell, 7, whole=True) == 1250
        with pytest.raises(UserError, match=f"line 7: {cell} may .* write {cell}0 or 1250"):
            text.number(cell, 7)


def workbook():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return data.getvalue()


WRONG_KINDS = {
    "line 1: this is a workbook": workbook(),
    "line 1: this is an Excel workbook (.xls)": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "line 1: this is a PDF": b"%PDF-1.7\n",
    "line 1: this is JSON": b'[\n {"name": "a"}]',
    "line 1: this is XML": '<?xml version="1.0"?>'.encode("utf-16"),
    "line 2: this is binary data": b"text\n" + bytes(range(256)).replace(b"\r", b"") * 9,
    "line 1: longer than 65,536 characters": b"x" * 200_000,
    "line 2: longer than 16,777,216 characters": gzip.compress(b"a,b,c\n")
    + gzip.compress(b"x" * 2**20) * 20,
    "line 1: 5,000 columns, and a table may have 1,024": b"x," * 4999 + b"x\n",
    "needs more memory than there is": xlsx({1: [1] * 90, 1_000_000: [1]}),
    "the gzip data is cut short": gzip.compress(b"a,b,c\n" * 50_000)[:-20],
}


@pytest.mark.parametrize("cause", WRONG_KINDS)
def test_a_file_of_the_wrong_kind(saved, cause):
    with pytest.raises(UserError, match=re.escape(cause)), saved(WRONG_KINDS[cause]) as text:
        numbered(text)


def test_the_first_sheet_of_a_workbook_keeps_its_row_numbers_and_values(saved):
    with saved(xlsx({3: ['a,"b"\nc', 7.0, 1.125], 5: ["d", 0.1 + 0.2, 2**60]}, {1: ["x"]})) as text:
        assert numbered(text) == [
            (3, 'a,"b" c', "7", "1.1250"),
            (5, "d", "0.3", "1.15292150460685e+18"),
        ]
        assert text.notes == ["read only the first of 2 sheets, 'S1'"]


def test_a_sheet_with_no_cells_is_passed_over(saved):
    with saved(xlsx({}, {1: [" "]}, {2: ["x", 1, 2]})) as text:
        assert numbered(text) == [(2, "x", "1", "2")]
        assert text.notes == ["read only the first with cells of 3 sheets, 'S3'"]

import gzip

import pytest

from tests.support import OUTSIDE_DATA, ROOT, tradehall
from tests.workbooks import workbook_of
from tradehall_server.build import is_compiled

FLOW = (ROOT / "examples/flow.csv").read_text()
LOBSTER = (ROOT / "examples/lobster.csv").read_text()
HEADED = "Time (sec),Event Type,Order ID,Size,Price,Direction\n" + LOBSTER
TRADES = {
    "flow": ["2,5,250,99.7500", "1,5,50,99.5000", "3,6,150,100.2500", "4,6,250,100.5000"],
    "lobster": [
        "7001,10000000000000000001,100,100.2500",
        "7002,10000000000000000002,30,100.2500",
        "7003,10000000000000000003,450,100.1000",
    ],
}
SAVINGS = {
    "clean": lambda text: text,
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "tabs and capitals": lambda text: text.replace(",", "\t").upper(),
    "title and blanks": lambda text: "Tuesday\n\n" + text.replace("\n", "\n\n").rstrip(),
    "comments": lambda text: "# Tuesday\n" + text.replace("\n", " # one, two\n"),
    "workbook": workbook_of,
    "minus signs": lambda text: text.replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.parametrize(
    ("kind", "text"),
    [("flow", FLOW), ("flow", FLOW.partition("\n")[2]), ("lobster", LOBSTER), ("lobster", HEADED)],
    ids=["flow", "bare flow", "lobster", "headed lobster"],
)
def test_files_as_people_save_them(play, kind, text, save):
    found = play(save(text))
    assert (found["format"], found["trade_rows"]) == (kind, TRADES[kind])


@pytest.mark.parametrize(("kind", "text"), [("flow", FLOW), ("lobster", HEADED)], ids=TRADES)
def test_columns_are_found_by_name(play, kind, text):
    lines = [",".join(["note", *reversed(line.split(","))]) for line in text.splitlines()]
    assert play("\n".join(lines))["trade_rows"] == TRADES[kind]


def test_a_bad_row_is_only_its_own_rejection(play, tmp_path):
    rows = {
        "amend,2,B,5,10": "invalid action",
        "new,-2,B,5,10": "invalid order id",
        f"new,{2**64},B,5,10": "invalid order id",
        "new,1.2E+15,B,5,10": "invalid order id",
        "new,2,\x1b[2J,5,10": "invalid side",
        "new,2,B,1.5,10": "invalid quantity",
        "new,2,B,5": "invalid price",
        "new,2,B,5,10.00001": "invalid price",
        'new,2,B,5,"1,250"': "ambiguous price",
        'new,2,B,5,"0,5",7': "too many cells",
        "new,2,B,0,10": "zero quantity",
        "new,1,B,5,10": "duplicate order id",
        "cancel,2": "unknown order id",
    }
    text = "\n".join(["new,1,S,5,10.25", *rows, "ioc,3,buy,5,10.25"])
    found = play(text, "--rejects", tmp_path / "rejects.csv")
    listed = (tmp_path / "rejects.csv").read_text().splitlines()
    assert listed == ["line,reason", *(f"{n},{why}" for n, why in enumerate(rows.values(), 2))]
    assert found["trade_rows"] == ["1,3,5,10.2500"]
    assert "line 2: invalid action 'amend'" in found["stderr"]
    assert "\x1b" not in found["stderr"]


def test_many_bad_rows_are_all_counted_but_not_all_printed(play):
    found = play(FLOW + "new,x\n" * 2000)
    assert found["rejects_by_reason"]["invalid order id"] == 2000
    assert found["stderr"].count("invalid order id") == 100
    assert "1,900 more bad rows" in found["stderr"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("aa1,Rose,1,100,55.00\n", "line 1: neither a flow CSV"),
        ("order_id,side,quantity,price\n1,B,5,10\n", "line 1: the header has no action column"),
        ("new,1,B,5,10\naction,id,side,price,qty\n", "line 2: this header has its columns in"),
        ("action,id,Ticker,side,qty,price\nnew,1,X,B,5,10\nnew,2,Y,S,5,10\n", "3: the 'Ticker'"),
        (
            "time,type,id,size,price,side,sym\n"
            + "1,5,0,5,90000,1,X\n" * 300
            + "1,5,0,5,90000,1,Y",
            "line 302: the 'sym' column",
        ),
        (b"PK\x03\x04", "workbook"),
        (gzip.compress(FLOW.encode() * 2000)[:-30], "cut short"),
    ],
    ids=[
        "empty",
        "flowers",
        "no action",
        "joined",
        "two symbols",
        "late symbol",
        "workbook",
        "truncated",
    ],
)
def test_a_file_that_cannot_be_replayed_leaves_no_output(play, tmp_path, content, cause):
    found = play(content)
    assert found["status"] == 1
    assert cause in found["stderr"]
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_an_ignored_column_of_several_names_is_noted(play):
    rows = "action,id,side,qty,price,book,desk\nnew,1,S,3,62,TIN,a\nnew,2,B,3,62,ZINC,a\n"
    assert play(rows)["stderr"] == (
        "note: ignored the 'book' column; if it names instruments, they shared a book\n"
    )


def test_the_input_is_never_overwritten(play, tmp_path):
    assert "never overwritten" in play(FLOW, "--rejects", tmp_path / "in.csv")["stderr"]
    assert (tmp_path / "in.csv").read_text() == FLOW


def test_an_output_that_links_to_itself_is_named(play, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    assert "loop: Too many levels" in play(FLOW, "--rejects", tmp_path / "loop")["stderr"]


@pytest.mark.outside_data
@pytest.mark.skipif(not is_compiled(), reason="half a million messages each; run when compiled")
@pytest.mark.parametrize("name", ["normal", "deep", "volatile"])
def test_a_flow_gives_exactly_its_listed_trades(name):
    done = tradehall("replay", OUTSIDE_DATA / f"flow/{name}.csv.gz", "--trades", "-")
    listed = gzip.decompress((OUTSIDE_DATA / f"flow/{name}.trades.csv.gz").read_bytes())
    assert done.stdout.splitlines() == listed.decode().splitlines()
    assert "messages  498,968" in done.stderr


@pytest.mark.parametrize(("kind", "text"), [("flow", FLOW), ("lobster", HEADED)], ids=TRADES)
def test_a_header_under_a_title_with_numbers(play, kind, text):
    found = play("New,2024,3,1,9,30\n" + text)
    assert (found["trade_rows"], "line 1 as a title" in found["stderr"]) == (TRADES[kind], True)


@pytest.mark.parametrize(
    ("text", "trade"),
    [
        ("new;1;S;2,000;9\nnew;2;B;450;9", "1,2,450,9.0000"),
        ("new,1,S,2.000,9.5\nnew,2,B,450,9.5", "1,2,450,9.5000"),
        ("new,1,S,20.000,9.500\nnew,2,B,450.000,9.500", "1,2,20,9.5000"),
    ],
)
def test_a_mark_in_a_quantity(play, text, trade):
    assert play(text)["trade_rows"] == [trade]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("action,id,side,qty,price,\nnew,1,S,5,17,45,", "has a comma split"),
        ("action,id,side,qty,price,note\nnew,1,S,5,17,45,x", "has a comma split"),
        ("new;1;S;2,000;1,250", "ambiguous price"),
        ("new,1,S,17.45,30", "price and quantity look swapped"),
    ],
)
def test_a_doubtful_row_is_not_sent(play, text, said):
    found = play(text)
    assert (found["messages"], said in found["stderr"]) == (0, True)

"""Every command names a known format that it does not read, and reads what pandas saves."""

import bz2
import io
import json
import lzma
import pickle
import zipfile
from pathlib import Path

import pandas
import pytest

from tradehall_apps.cli.main import main

MESSAGES = [
    [34200.25, 1, 1, 10, 500000, 1],
    [34201.5, 1, 2, 20, 510000, -1],
    [34202, 4, 2, 5, 510000, -1],
]
DEPTHS = [[9999999999, 0, 500000, 10], [510000, 20, 500000, 10], [510000, 15, 500000, 10]]
TEXT = b"34200,1,1,10,500000,1\n"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, TEXT)
    return data.getvalue()


def saved(method):
    data = io.BytesIO()
    getattr(pandas.DataFrame({"a": [1]}), method)(data)
    return data.getvalue()


KINDS = {
    "a Parquet file": saved("to_parquet"),
    "an Arrow (Feather) file": saved("to_feather"),
    "JSON": saved("to_json"),
    "a Python pickle": pickle.dumps(MESSAGES),
    "a zip archive": zipped("messages.csv"),
    "a Word document": zipped("word/document.xml"),
    "compressed with xz": lzma.compress(TEXT),
    "compressed with bzip2": bz2.compress(TEXT),
    "a 7z archive": b"7z\xbc\xaf\x27\x1c\0\4",
    "an HDF5 file": b"\x89HDF\r\n\x1a\n",
    "a pcap capture": b"\xd4\xc3\xb2\xa1\2\0\4\0",
    "a log of FIX messages": b"20240308-10:00:00 : 8=FIX.4.4\x019=5\x0135=0\x0110=163\x01\n",
    "a LOBSTER orderbook file": pandas.DataFrame(DEPTHS).to_csv().encode(),
}
RECORDED = {
    "Databento's DBN": b"DBN\x03\0\0\0\0",
    "Databento's CSV": b"ts_recv,ts_event,rtype,action,side,price,size\n1,1,160,A,B,5,1\n",
    "Nasdaq's ITCH 5.0": b"\0\x0cS" + bytes(10) + b"O",
}


@pytest.mark.parametrize("kind", KINDS | RECORDED)
def test_a_known_format_is_refused_by_name(kind, capsys):
    Path("file").write_bytes((KINDS | RECORDED)[kind])
    for command in ["replay", "flower", "messagebook run"] + ["replay --exact"] * (kind in KINDS):
        assert main([*command.split(), "file"]) == 1
        said = capsys.readouterr().err
        assert f"this is {kind}" in said
        assert "--exact" in said or kind in KINDS


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("dtype", [None, float])
def test_lobster_as_pandas_saves_it(index, header, dtype, capsys):
    for name, rows in (("messages.csv", MESSAGES), ("book.csv", DEPTHS)):
        pandas.DataFrame(rows, dtype=dtype).to_csv(name, index=index, header=header)
    if header:
        Path("messages.csv").write_text("Tin, 4 March\n" + Path("messages.csv").read_text())
    for flags in ([], ["--exact"], ["--exact", "--book", "book.csv"]):
        assert main(["replay", "messages.csv", "--json", *flags]) == 0
        summary = json.loads(capsys.readouterr().out)
        assert (summary["rows"], summary["trades"], summary["volume"]) == (3, 1, 5)


@pytest.mark.parametrize(
    "above", ["\n" * 100_000, ";;;;\n" * 300, "Orders\n" + "# none\n" * 300], ids=len
)
def test_empty_rows_and_comments_do_not_hide_the_header(above):
    Path("orders.csv").write_text(f"{above}ID;Instrument;Side;Price;Qty\np1;Lotus;2;62,75;40\n")
    assert main(["flower", "orders.csv"]) == 0
    assert "40,62.75" in Path("execution_rep.csv").read_text()


def test_a_replay_of_which_no_row_is_accepted_fails(capsys):
    Path("flow.csv").write_text("new,1,B,0,5.00\nnew,2,B,ten,5.00\n")
    assert main(["replay", "flow.csv"]) == 1
    assert "no row of flow.csv was accepted" in capsys.readouterr().err

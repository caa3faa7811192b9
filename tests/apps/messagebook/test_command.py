import gzip
import re
import subprocess

import pytest

from tests.support import COMMAND, ROOT, tradehall

MESSAGES = "A,1,S,5,10\nA,2,B,3,12\nA,1,B,1,1\n"
ORDER_BOOK = "[10,S,5][NAN]\n[10,S,2][NAN]\n"
BOOKS = {"OrderBook.txt", "LogBook.csv", "InventoryBook.csv"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text(MESSAGES)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_without_out_stdout_is_the_order_book_alone(folder):
    done = tradehall("messagebook", "run", "in.txt")
    assert (done.returncode, done.stdout) == (0, ORDER_BOOK)
    assert "Duplicate Order ID: 1\n" in done.stderr
    assert set(contents(folder)) == {"in.txt"}


def test_the_manual_shows_what_a_sample_gives(folder):
    sample = tradehall("messagebook", "samples", "trades").stdout
    done = tradehall("messagebook", "run", "-", "--out", "new/books", input=sample)
    books = contents(folder / "new" / "books")
    assert set(books) == BOOKS
    manual = (ROOT / "docs/reference/messagebook.md").read_text()
    assert done.stdout.startswith("Messages: 7")
    assert done.stdout in manual
    assert books["LogBook.csv"] in manual


def test_save_takes_the_next_number(folder):
    first = tradehall("messagebook", "run", "-", "--save", input=MESSAGES)
    assert first.stdout == ORDER_BOOK
    assert "Saved as results/project1" in first.stderr
    (folder / "results" / "project9").mkdir()
    second = tradehall("messagebook", "run", "in.txt", "--save", "--out", "books")
    assert "Saved as results/project10" in second.stdout
    expected = contents(folder / "books") | {"MessageBook.txt": MESSAGES}
    assert expected["OrderBook.txt"] == ORDER_BOOK
    assert contents(folder / "results" / "project1") == expected
    assert contents(folder / "results" / "project10") == expected
    assert len(list((folder / "results").iterdir())) == 3


@pytest.mark.parametrize("save", [[], ["--save"]])
def test_a_failed_run_changes_nothing(folder, save):
    tradehall("messagebook", "run", "in.txt", "--out", "books")
    earlier = contents(folder / "books")
    (folder / "cut.gz").write_bytes(gzip.compress(MESSAGES.encode() * 5000)[:-9])
    done = tradehall("messagebook", "run", "cut.gz", "--out", "books", *save)
    assert done.returncode == 1
    assert re.match(r"tradehall: cut.gz, line \d+: ", done.stderr)
    assert contents(folder / "books") == earlier
    assert not (folder / "results").exists()


@pytest.mark.parametrize("save", [[], ["--save"]])
def test_the_input_is_never_overwritten(folder, save):
    (folder / "in.txt").rename("LogBook.csv")
    done = tradehall("messagebook", "run", "LogBook.csv", "--out", ".", *save)
    assert "is the input file" in done.stderr
    assert contents(folder) == {"LogBook.csv": MESSAGES}


def test_generate_names_the_seed_that_repeats_it(folder):
    command = ["messagebook", "generate", "--size", 40, "--max-quantity", 1, "--error-rate", "0%"]
    first = tradehall(*command)
    assert [line.split(",")[3] for line in first.stdout.splitlines()] == ["1"] * 40
    tradehall(*command, *re.search(r"--seed \d+", first.stderr)[0].split(), "-o", "again.txt")
    assert (folder / "again.txt").read_text() == first.stdout


@pytest.mark.parametrize("arguments", [["run", "in.txt"], ["generate", "--seed=1", "--size=99999"]])
def test_a_reader_that_leaves_ends_it_quietly(folder, arguments):
    (folder / "in.txt").write_text("X,1,B,1,1\n" * 50_000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "messagebook", *arguments], **pipes) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "the menu needs a terminal"),
        (["run", "missing.txt", "--out", "books"], "missing.txt: No such file"),
        (["run", "in.txt", "--out", "in.txt"], "in.txt is a file"),
        (["generate", "--min-price", 9, "--max-price", 8], "the least price, 9, is above"),
        (["generate", "--error-rate", 5], "is not from 0 to 1"),
    ],
)
def test_wrong_use(folder, arguments, cause):
    done = tradehall("messagebook", *arguments)
    assert done.returncode != 0
    assert cause in done.stderr
    assert contents(folder) == {"in.txt": MESSAGES}


def test_a_dash_is_no_folder(tmp_path):
    done = tradehall("messagebook", "run", "-", "--out", "-", input="A,1,S,5,7", cwd=tmp_path)
    assert (done.returncode, "--out names a folder" in done.stderr) == (1, True)
    assert not (tmp_path / "-").exists()


@pytest.mark.parametrize("content", ["", "\n// nothing yet\n", "action,id,side,qty,price\n"])
def test_an_empty_file_leaves_the_earlier_books(folder, content):
    (folder / "OrderBook.txt").write_text(ORDER_BOOK)
    done = tradehall("messagebook", "run", "-", "--out", ".", input=content)
    assert (done.returncode, "is empty" in done.stderr) == (1, True)
    assert contents(folder) == {"in.txt": MESSAGES, "OrderBook.txt": ORDER_BOOK}

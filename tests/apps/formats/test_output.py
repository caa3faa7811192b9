import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from tradehall_apps.formats.output import csv_cell, open_output, open_text_output
from tradehall_server.errors import UserError


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "earlier.csv"
    path.write_text("earlier")
    return path


def test_a_failure_leaves_the_earlier_file_and_no_draft(earlier):
    with pytest.raises(KeyboardInterrupt), open_text_output(earlier) as out:
        out.write("half")
        raise KeyboardInterrupt
    assert list(earlier.parent.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


def test_a_link_and_the_permissions_survive(earlier):
    earlier.chmod(0o640)
    link = earlier.with_name("link.csv")
    link.symlink_to(earlier)
    with open_text_output(link) as out:
        out.write("é\n")
    assert link.is_symlink()
    assert (earlier.read_bytes(), earlier.stat().st_mode & 0o777) == ("é\n".encode(), 0o640)


@pytest.mark.parametrize("make_link", [os.link, os.symlink])
def test_the_input_is_refused_by_any_name(earlier, make_link):
    link = earlier.with_name("link.csv")
    make_link(earlier, link)
    with pytest.raises(UserError, match="is the input file"), open_output(link, inputs=[earlier]):
        pass


def test_a_fifo_is_written_in_place(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(fifo.read_bytes)
        with open_output(fifo) as out:
            out.write(b"rows")
        assert received.result() == b"rows"
    assert fifo.is_fifo()


def test_an_error_names_the_output_and_not_its_draft(tmp_path):
    path = tmp_path / "absent" / "out.csv"
    with pytest.raises(FileNotFoundError) as caught, open_output(path):
        pass
    assert caught.value.filename == str(path)


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Rose", "Rose"),
        ("-1.00", "-1.00"),
        ("=1+1", "'=1+1"),
        ("-1+1", "'-1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t+A1", "' +A1"),
        ("a;=1", "a;'=1"),
        ('=A("b",1)', '"\'=A(""b"",1)"'),
        ("\x1b[2J\n", "\ufffd[2J\ufffd"),
    ],
)
def test_users_text_stays_text(text, cell):
    assert csv_cell(text) == cell

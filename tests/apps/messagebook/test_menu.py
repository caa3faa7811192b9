import contextlib
import os
import pty
import select
import signal
import subprocess

import pytest

from tests.support import COMMAND, PATIENCE_S


class Terminal:
    def __init__(self, process, device):
        self.process = process
        self.device = device

    def read_until(self, prompt):
        shown = b""
        while not shown.endswith(prompt.encode()):
            assert select.select([self.device], [], [], PATIENCE_S)[0], shown
            shown += self.device.read(65536)
        return shown.decode()

    def answer(self, text, until="Choice: "):
        self.device.write(f"{text}\n".encode())
        return self.read_until(until)

    def hang_up(self):
        # The signal alone can't end a read that was just about to begin.
        self.process.send_signal(signal.SIGHUP)
        self.device.close()


@pytest.fixture
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture
def menu(tmp_path, scratch):
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    options = {"cwd": tmp_path, "env": os.environ | {"LINES": "12", "TMPDIR": str(scratch)}}
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(os.fdopen(ours, "r+b", buffering=0))
        stack.callback(os.close, theirs)
        process = subprocess.Popen([*COMMAND, "messagebook"], **streams, **options)
        stack.enter_context(process)
        stack.callback(process.kill)
        terminal = Terminal(process, device)
        assert "Run a built-in sample" in terminal.read_until("Choice: ")
        yield terminal


def test_run_a_sample_view_it_and_save(menu, tmp_path):
    assert "6  session" in menu.answer(1)
    assert "total profit: 92" in menu.answer(2)
    log = menu.answer(3, until="Enter to go back: ")
    assert "A,24,B,12,505  [502,S,30][505,B,12]  [502,S,18][NAN]" in log
    menu.answer("")
    assert not list(tmp_path.iterdir())
    assert "Saved as results/project1" in menu.answer(5)
    assert len(list((tmp_path / "results" / "project1").iterdir())) == 4
    menu.answer(0)
    menu.answer(0, until="0\r\n")
    assert menu.process.wait(PATIENCE_S) == 0


def test_generate_and_page_through(menu):
    menu.answer(2, until="Number of messages [100]: ")
    assert "not a whole number" in menu.answer("many", until="[100]: ")
    for text in (25, 7, 7, "", "", 0):
        menu.answer(text, until="]: ")
    assert "Messages: 25, with faults: 0" in menu.answer(1)
    assert menu.answer(1, until="q to stop: ").count(",7\r\n") == 10
    assert menu.answer("", until="q to stop: ").count(",7\r\n") == 10
    assert "Results" in menu.answer("q")


def test_files_of_this_folder_and_their_errors(menu, tmp_path):
    assert "no .txt or .csv file" in menu.answer(3)
    (tmp_path / "a\x1b[2J.txt").write_bytes(b"PK\x03\x04")
    (tmp_path / "b.CSV").write_text("A;1;S;5;10\n\x1b[2J;2;S;5;10\n", encoding="utf-16")
    (tmp_path / "c.pdf").touch()
    listed = menu.answer(3)
    assert "1  a?[2J.txt\r\n  2  b.CSV\r\n  0  Back" in listed
    assert "a?[2J.txt, line 1: this is a workbook" in menu.answer(1)
    menu.answer(3)
    assert "not from 0 to 2" in menu.answer(3)
    assert "Invalid Action: 1" in menu.answer(2)
    assert "A;1;S;5;10\r\n?[2J;2" in menu.answer(1, until="Enter to go back: ")


def test_end_of_input_quits(menu):
    menu.answer(1)
    menu.device.write(b"\x04")
    assert menu.process.wait(PATIENCE_S) == 0


def test_closing_the_terminal_leaves_no_temporary_project(menu, scratch):
    menu.answer(1)
    menu.answer(2)
    assert list(scratch.iterdir())
    menu.hang_up()
    menu.process.wait(PATIENCE_S)  # its status is the signal's or the failed read's, by chance
    assert not list(scratch.iterdir())

import contextlib
import os
import pty
import select
import signal
import subprocess
import termios
from datetime import UTC, datetime, timedelta

import pytest

from tests.apps.flower.runs import HEADER
from tests.support import COMMAND, PATIENCE_S, ROOT, tradehall, wait_until

SAMPLE = ROOT / "examples" / "orders.csv"
SWAPPED = "ID,Instrument,Side,Price,Quantity\nb,Rose,1,50,100\n"
# Each pair trades, so nothing stays in the book.
PAIRS = b"a,Rose,1,10,5\nb,Rose,2,10,5\n" * 500


@contextlib.contextmanager
def fed_by_pipe(*arguments, **options):
    command = [*COMMAND, "flower", "-", *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, **options) as process:
        try:
            process.stdin.write(PAIRS)
            yield process
        finally:
            process.kill()


def test_the_sample_goes_to_the_default_file_with_times_in_utc(tmp_path):
    started = datetime.now(UTC) - timedelta(milliseconds=1)
    done = tradehall("flower", SAMPLE, cwd=tmp_path, env=os.environ | {"TZ": "EST5"})
    assert (done.returncode, done.stdout) == (0, "")
    header, *rows = (tmp_path / "execution_rep.csv").read_text().splitlines()
    assert header == (
        "Order ID,Client Order ID,Instrument,Side,Exec Status,Quantity,Price,Reason,"
        "Transaction Time"
    )
    times = [datetime.strptime(row[-19:] + "Z", "%Y%m%d-%H%M%S.%f%z") for row in rows]
    assert started <= times[0] <= times[-1] <= datetime.now(UTC)
    manual = (ROOT / "docs/reference/flower.md").read_text()
    assert [row for row in rows if row[:-19] not in manual] == []


def test_reports_flow_before_the_input_ends():
    with fed_by_pipe("-o", "-", stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert process.stdout.readline().startswith(b"ord1,a,Rose,1,New,10,5.00,,")


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(tmp_path, signal_number):
    with fed_by_pipe("-o", tmp_path / "report.csv") as process:
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.iterdir()))
        process.send_signal(signal_number)
        process.stdin.close()  # the signal alone can't end a read that was just about to begin
        assert process.wait() == 128 + signal_number
    assert list(tmp_path.iterdir()) == []


def test_a_long_run_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with fed_by_pipe("-o", os.devnull, stderr=terminal) as process:
        wait_until(lambda: process.stdin.write(PAIRS) and select.select([screen], [], [], 0)[0])
        assert b"standard input" in os.read(screen, 1000)
    os.close(screen)
    os.close(terminal)


def test_the_input_is_never_overwritten(tmp_path):
    orders = tmp_path / "execution_rep.csv"
    orders.write_bytes(PAIRS)
    with orders.open() as stdin:
        for source in (orders, "-"):
            done = tradehall("flower", source, cwd=tmp_path, stdin=stdin)
            assert (done.returncode, "is the input file" in done.stderr) == (1, True)
    assert orders.read_bytes() == PAIRS


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ("", "standard input is empty"),
        ("Dear all,\nno orders today.\n", "line 1: neither a header nor an order"),
        (HEADER.replace("Side", "Side,Exec Status"), "line 1: this is an execution report"),
        ("a;Rose;1;10;5\n" * 9000 + "a;Rose;1;10;1.250\n", "line 9001: 1.250 may have"),
        (HEADER + "a,Rose,1,10,5\n" * 9000 + SWAPPED, "line 9002: this header has its columns in"),
        ("a,Rose,1,10,5\n" + SWAPPED, "line 2: this header has its columns in"),
    ],
    ids=["empty", "prose", "report", "ambiguous", "joined", "late header"],
)
def test_a_refused_file_leaves_no_output(tmp_path, orders, cause):
    done = tradehall("flower", "-", input=orders, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []


def test_file_mode_imports_no_networking():
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    log = tradehall("flower", SAMPLE, "-o", os.devnull, env=environment).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "tradehall_apps.formats.text" in imported
    assert not imported & {"asyncio", "ssl", "tqdm", "tradehall_client"}


def test_one_ctrl_d_ends_typed_orders():
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"a,Rose,1,10,5\n\x04")
    done = tradehall("flower", "-", "-o", "-", stdin=terminal, timeout=PATIENCE_S)
    os.close(keyboard)
    os.close(terminal)
    assert "ord1,a,Rose,1,New" in done.stdout


@pytest.mark.parametrize("descriptor", [0, 1, 2])
def test_a_closed_standard_stream_does_no_harm(tmp_path, descriptor):
    done = tradehall("flower", SAMPLE, cwd=tmp_path, preexec_fn=lambda: os.close(descriptor))
    assert (done.returncode, done.stdout) == (0, "")
    assert len((tmp_path / "execution_rep.csv").read_text().splitlines()) == 12

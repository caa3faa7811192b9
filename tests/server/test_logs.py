"""The log never stops the venue, and loses no line that can be delivered."""

import contextlib
import fcntl
import json
import socket
import subprocess
import sys

import pytest

from tests.server.web.web_support import read_metrics
from tests.support import COMMAND, PATIENCE_S, ServerProcess, wait_until
from tradehall_client import connect_blocking
from tradehall_server.testing import start_venue

PIPE_BYTES = 4096
PRELUDE = """
import os, sys, structlog
from tradehall_server import logs
logs.configure_logging()
log = structlog.get_logger()
"""
FLOOD = "for number in range(3000): log.info('line', number=number, padding='x' * 500)\n"


@contextlib.contextmanager
def logging_to_a_pipe(*command):
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        fcntl.fcntl(process.stderr, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        try:
            yield process
        finally:
            process.kill()


def script(text):
    return logging_to_a_pipe(sys.executable, "-c", PRELUDE + text)


def ports_of(process):
    entries = map(json.loads, process.stderr)
    return next(entry["ports"] for entry in entries if entry["event"] == "serving")


def test_a_venue_trades_and_stops_while_nobody_reads_its_log():
    with logging_to_a_pipe(*COMMAND, "serve", "--port", "0") as process:
        port = ports_of(process)["trading"]
        for _ in range(100):  # two lines each, which is several times what the pipe holds
            socket.create_connection(("127.0.0.1", port)).close()
        with connect_blocking(f"127.0.0.1:{port}") as client:
            assert client.buy(1, 5, 10).open_quantity == 5
        process.terminate()
        assert process.wait(PATIENCE_S) == 0


def test_lines_for_a_closed_pipe_are_counted_in_the_metrics():
    with logging_to_a_pipe(*COMMAND, "serve", "--port", "0", "--http-port", "0") as process:
        ports = ports_of(process)
        url = f"http://127.0.0.1:{ports['http']}"
        assert read_metrics(url)["tradehall_log_lines_dropped_total"] == 0
        process.stderr.close()
        with connect_blocking(f"127.0.0.1:{ports['trading']}"):
            wait_until(lambda: read_metrics(url)["tradehall_log_lines_dropped_total"])


@pytest.mark.parametrize("ending", ["log.info('last')", "log.critical('last'); os._exit(0)"])
def test_the_last_line_gets_out_and_every_other_is_written_or_counted(ending):
    with script(FLOOD + "print(flush=True)\n" + ending) as process:
        process.stdout.readline()
        *lines, last, notice = map(json.loads, process.stderr)
    assert (last["event"], notice["event"]) == ("last", "log lines dropped")
    numbers = [line["number"] for line in lines]
    assert numbers == sorted(set(numbers))
    assert 0 < notice["count"] == 3000 - len(numbers)


def test_a_plain_error_message_does_not_block_on_a_full_pipe():
    with script(FLOOD + "print('failed', file=sys.stderr); sys.exit(1)") as process:
        assert process.wait(PATIENCE_S) == 1


def test_a_level_leaves_out_lesser_lines_but_never_the_ports(tmp_path):
    with ServerProcess("--log-level", "WARNING", "--data-dir", tmp_path) as server:
        connect_blocking(server.address).close()
        assert server.stop() == 0
        levels = [json.loads(line)["level"] for line in server.log().splitlines()]
        assert levels == ["warning", "info"]
    with start_venue("--log-level", "critical") as venue:
        assert venue.ports["trading"]

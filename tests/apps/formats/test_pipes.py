"""What every command that reads a file does with a pipe, with gzip, and without enough memory."""

import gzip
import resource
import select
import subprocess
import zlib

import pytest

from tests.support import COMMAND, PATIENCE_S, ROOT, tradehall
from tradehall_protocol.feed import BestBidAsk, encode

FEED = (ROOT / "examples/feed.bin").read_bytes()
# Arguments, and then what is written in turn, each with the answer that must come before the next.
DIALOGUES = {
    "flower": (["-o", "-"], {b"a,Rose,1,10,5\n": b"New", b"b,Rose,2,10,5\n": b"Fill"}),
    "messagebook run": ([], {b"A,1,S,5,7\n": b"[7,S,5]", b"M,1,S,4,7\n": b"[7,S,4]"}),
    "replay": (
        ["--trades", "-"],
        {b"new,1,S,9,7\nnew,2,B,5,7\n": b"1,2,5,7.0000", b"new,3,B,4,7\n": b"1,3,4,7.0000"},
    ),
    "feed": (
        [],
        {encode(BestBidAsk("A", 1, 2)): b"ask 2", encode(BestBidAsk("A", 1, 3)): b"ask 3"},
    ),
}


@pytest.mark.parametrize(
    ("command", "is_packed"), [*((command, False) for command in DIALOGUES), ("flower", True)]
)
def test_rows_are_answered_while_the_pipe_stays_open(command, is_packed):
    flags, dialogue = DIALOGUES[command]
    packer = zlib.compressobj(wbits=31)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*COMMAND, *command.split(), "-", *flags], **pipes) as process:
        for rows, answer in dialogue.items():
            process.stdin.write(
                packer.compress(rows) + packer.flush(zlib.Z_SYNC_FLUSH) if is_packed else rows
            )
            output = b""
            while answer not in output:
                assert select.select([process.stdout], [], [], PATIENCE_S)[0], output
                output += process.stdout.read(4096) or pytest.fail("it ended early")
        process.communicate(packer.flush() if is_packed else b"")
    assert process.returncode == 0


def test_a_gzipped_feed_is_read_as_the_plain_one():
    packed = gzip.compress(FEED[:30]) + gzip.compress(FEED[30:]) + bytes(9)
    plain, whole, cut = (
        tradehall("feed", "-", input=d, text=False) for d in (FEED, packed, packed[:-15])
    )
    assert (whole.returncode, whole.stdout) == (0, plain.stdout)
    assert (cut.returncode, b"cut short" in cut.stderr) == (1, True)


def test_running_out_of_memory_is_said_plainly(tmp_path):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (48 * 2**20,) * 2)

    orders = gzip.compress((b"a" * 250 + b",Rose,1,10,5\n") * 10_000) * 50
    flags = {"cwd": tmp_path, "text": False, "preexec_fn": limit_memory}
    done = tradehall("flower", "-", "--any-id", input=orders, **flags)
    # With no memory to close a generator in, Python may first say a few words of its own.
    assert (done.returncode, b"Traceback" in done.stderr) == (1, False)
    assert done.stderr.split(b";")[0].endswith(b"tradehall: out of memory")
    assert list(tmp_path.iterdir()) == []

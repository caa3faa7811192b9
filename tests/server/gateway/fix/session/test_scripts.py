"""QuickFIX's session scripts. A line is sent (I), expected (E), or a connection's event (i, e)."""

import contextlib
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server.gateway.fix.client import Fix, Received, frame, now
from tests.support import OUTSIDE_DATA, ServerProcess

pytestmark = pytest.mark.outside_data

# Lengths, checksums, times and free text.
UNCOMPARED = (9, 10, 52, 58, 122)


def play(script, venue):
    """On a server of its own, since every script is the same client."""
    flags = ("--venue", venue, "--fix-port", 0, "--fix-comp-id", "ISLD")
    with ServerProcess(*flags) as server, contextlib.ExitStack() as stack:
        clients = {}
        steps = re.findall(r"^([iIeE])(?:(\d),)?(.*)$", script.read_text(), re.MULTILINE)
        for action, name, text in steps:
            where = f"{script.name}: {text!r}"
            if text == "CONNECT":
                clients[name] = stack.enter_context(Fix(server))
            elif action == "i":
                clients[name].socket.close()
            elif action == "e":
                assert clients[name].receive() is None, where
            elif action == "I":
                version, content = text.replace("<TIME>", now()).rstrip("\x01").split("\x01", 1)
                clients[name].socket.sendall(frame(content, version.removeprefix("8=")))
            else:
                expected = Received(field.split("=", 1) for field in text.split("\x01")[:-1])
                assert comparable(clients[name].receive()) == comparable(expected), where
    return len(steps)


def comparable(message):
    return message and [(tag, tag in UNCOMPARED or value) for tag, value in message.pairs]


def test_every_script_passes(tmp_path):
    venue = tmp_path / "venue.toml"
    venue.write_text('any_listing = true\n[fix]\nsender_comp_ids = ["TW44"]')
    # One waits half a minute for heartbeats, so it goes first and the others run beside it.
    scripts = sorted((OUTSIDE_DATA / "fix").glob("*.def"), key=lambda path: path.name[0] != "6")
    with ThreadPoolExecutor(2) as pool:
        steps = list(pool.map(lambda script: play(script, venue), scripts))
    assert steps
    assert all(steps)

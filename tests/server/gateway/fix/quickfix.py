"""A real QuickFIX initiator, configured from the manual."""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.accounts import token_of
from tests.server.gateway.fix.client import Received
from tests.server.gateway.fix.dictionaries import VERSIONS, check, dictionary_path
from tests.support import ROOT

ANONYMOUS, ACCOUNT = re.findall(
    r"```ini\n(.*?)```", (ROOT / "docs/how-to/connect-with-fix.md").read_text(), re.DOTALL
)
KEEPS_NUMBERS = ANONYMOUS.replace("ResetOnLogon=Y\n", "")


def as_alice(token=None):
    return KEEPS_NUMBERS + ACCOUNT.replace("TOKEN", token or token_of("alice"))


def build_program(folder):
    probe = ["g++", "-E", "-x", "c++", "-include", "quickfix/FixValues.h", os.devnull]
    if not shutil.which("g++") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("QuickFIX is absent: install g++ and libquickfix-dev")
    program = folder / "initiator"
    source = Path(__file__).with_name("initiator.cpp")
    # QuickFIX 1.15's headers have exception specifications, which C++17 forbids.
    flags = ["-std=c++14", "-w", "-pthread", "-lquickfix"]
    subprocess.run(["g++", source, "-o", program, *flags], check=True)
    return program


class Initiator:
    def __init__(self, process):
        self.process = process

    def send(self, kind, fields):
        print(f"35={kind}|{fields}", file=self.process.stdin, flush=True)

    def next_event(self):
        event, _, text = self.process.stdout.readline().strip().partition(" ")
        assert event, "the initiator has ended"
        message = Received(field.split("=", 1) for field in text.split("\x01")[:-1])
        assert message.get(35) != "3", f"a session-level reject went {event}: {message}"
        if event == "in":
            check(message.pairs)
        return event, message

    def receive(self, count):
        """Application messages."""
        messages = []
        while len(messages) < count:
            event, message = self.next_event()
            if event == "in" and message[35] not in list("012345A"):
                messages.append(message)
        return messages

    def ask(self, kind, fields, count=1):
        self.send(kind, fields)
        return self.receive(count)

    def wait_for(self, event, kind=None):
        while (latest := self.next_event())[0] != event or latest[1].get(35) != kind:
            pass
        return latest[1]

    def settle(self):
        """By the answer to this, QuickFIX has stored the number of each earlier message."""
        self.send("1", "112=barrier")
        while self.wait_for("in", "0").get(112) != "barrier":
            pass


@contextlib.contextmanager
def initiator(program, folder, server, settings, logs_on=True):
    """Unless it has ended by then, it is killed, with no Logout."""
    for version in VERSIONS:
        shutil.copy(dictionary_path(version), folder)
    (folder / "initiator.cfg").write_text(settings.replace("9878", str(server.ports["fix"])))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([program, "initiator.cfg"], cwd=folder, **pipes) as process:
        try:
            client = Initiator(process)
            if logs_on:
                client.wait_for("logon")
            yield client
        finally:
            process.kill()

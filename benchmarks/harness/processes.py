"""The command as a process, and waiting on conditions."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "tradehall_server"]
PATIENCE_S = 30


def tradehall(*arguments, timeout=100, **options):
    """Run the command to its end."""
    options = {"text": True, **options}
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=timeout, **options
    )
    assert "Traceback" not in str(done.stderr)
    assert "internal error" not in str(done.stderr)
    return done


def wait_until(condition, timeout=PATIENCE_S):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


async def eventually(condition, timeout=PATIENCE_S):
    async with asyncio.timeout(timeout):
        while not (result := condition()):
            await asyncio.sleep(0.005)
    return result


class ServerProcess(contextlib.AbstractContextManager):
    """`tradehall serve` on a free port. `ports` maps "trading", "feed", "http" and "fix"."""

    def __init__(self, *arguments, wait=True, subcommand="serve", **options):
        descriptor, name = tempfile.mkstemp(suffix=".log")
        self._log = Path(name)
        command = [*COMMAND, subcommand, "--port", "0", *map(str, arguments)]
        self.process = subprocess.Popen(command, stderr=descriptor, **options)
        os.close(descriptor)
        if wait:
            try:
                self.wait_until_serving()
            except BaseException:
                self.__exit__()
                raise

    def wait_until_serving(self):
        wait_until(lambda: self.events("serving") or self.process.poll() is not None)
        assert self.events("serving"), self.log()
        self.ports = self.events("serving")[0]["ports"]
        self.port = self.ports["trading"]
        self.address = f"127.0.0.1:{self.port}"

    def log(self):
        return self._log.read_text()

    def events(self, name):
        whole_lines = self.log().split("\n")[:-1]
        entries = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == name]

    def stop(self, signal_number=signal.SIGTERM):
        self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE_S)

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        log = self.log()
        self._log.unlink()
        assert "Traceback" not in log, log

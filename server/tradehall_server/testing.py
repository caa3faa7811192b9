"""A real venue for your own tests."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Self

__all__ = ["RunningVenue", "start_venue"]

_PATIENCE_S = 60.0


def start_venue(*flags: str | int | os.PathLike[str]) -> "RunningVenue":
    """Run `tradehall serve` with these flags on a free loopback port, for a `with` block.

    `async with` works too. Raises RuntimeError, with the server's message, if it cannot start.
    """
    return RunningVenue([str(flag) for flag in flags])


class RunningVenue:
    """The venue has a process of its own, so blocking clients and any event loop can use it."""

    address: str  # of the trading port, as HOST:PORT
    ports: dict[str, int]  # "trading", and whichever of "feed", "http" and "fix" are on

    def __init__(self, flags: list[str]) -> None:
        self._command = [sys.executable, "-P", "-m", "tradehall_server", "serve", "--port", "0"]
        self._command += flags

    def __enter__(self) -> Self:
        if not hasattr(os, "pread"):
            raise RuntimeError("the venue did not start: a server needs Linux or macOS")
        self._log = tempfile.TemporaryFile()
        environment = {k: v for k, v in os.environ.items() if not k.startswith("TRADEHALL_")}
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, stderr=self._log, env=environment
        )
        try:
            self.ports = self._wait_for_ports()
        except BaseException:
            self.__exit__()
            raise
        self.address = f"127.0.0.1:{self.ports['trading']}"
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE_S)
        finally:
            self._process.kill()
            self._log.close()

    async def __aenter__(self) -> Self:
        return await asyncio.to_thread(self.__enter__)

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self.__exit__)

    def _wait_for_ports(self) -> dict[str, int]:
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            has_ended = self._process.poll() is not None
            # pread, because the server shares this file's position.
            lines = os.pread(self._log.fileno(), 2**20, 0).decode(errors="replace").split("\n")[:-1]
            for line in lines:
                if line.startswith("{") and (entry := json.loads(line))["event"] == "serving":
                    return dict(entry["ports"])
            if has_ended or time.monotonic() > deadline:
                raise RuntimeError(f"the venue did not start: {''.join(lines[-1:])}")
            time.sleep(0.01)

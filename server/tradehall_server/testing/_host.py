"""The process in which a venue runs. `tradehall_apps.cli.host` is its other end.

Starting Python costs far more than starting a venue, so a sandbox's process is kept for the next.
"""

import atexit
import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
from typing import Any

PATIENCE_S = 60.0
_LOG_TAIL_BYTES = 2**16

# By the id of the process that started it, which a forked child does not share.
_idle: dict[int, "Host"] = {}


class HostError(Exception):
    """The process has ended. The message is the last line of its log."""


class Host:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(PATIENCE_S)
        self._lines = self._socket.makefile("rb")
        self._lock = threading.Lock()
        self._is_ready = False
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tradehall_apps.cli.host", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stderr=self._log,
                env={k: v for k, v in os.environ.items() if not k.startswith("TRADEHALL_")},
                pass_fds=[theirs.fileno()],
            )

    @staticmethod
    def idle_or_new() -> "Host":
        host = _idle.pop(os.getpid(), None)
        if host and host._process.poll() is not None:
            host.kill()
            return Host()
        return host or Host()

    def wait_until_ready(self) -> None:
        if not self._is_ready:
            self._exchange(b"")
            self._is_ready = True

    def ask(self, request: object) -> Any:
        self.wait_until_ready()
        return self._exchange(f"{json.dumps(request)}\n".encode())

    def stop_venue(self, keep_process: bool) -> None:
        with contextlib.suppress(HostError):
            self.ask(None)
            self._log.seek(0)  # for the process too, which shares the position
            self._log.truncate()
            if keep_process and _idle.setdefault(os.getpid(), self) is self:
                return
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for file in (self._lines, self._socket, self._log):
            file.close()

    def _exchange(self, request: bytes) -> Any:
        with self._lock:
            if self._log.closed:
                raise HostError("its process has ended")
            try:
                self._socket.sendall(request)
                return json.loads(self._lines.readline())
            except BaseException as error:
                # Whatever the cause, the next answer would be that of this request.
                cause = self._last_words(is_ending=isinstance(error, ValueError | ConnectionError))
                self.kill()
                if isinstance(error, TimeoutError):
                    raise HostError(f"no answer for {PATIENCE_S:.0f} s") from None
                if isinstance(error, ValueError | OSError):
                    raise HostError(cause or "its process has ended") from None
                raise

    def _last_words(self, is_ending: bool) -> str:
        if is_ending:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(PATIENCE_S)
        # pread, because the process shares this file's position.
        start = max(0, os.fstat(self._log.fileno()).st_size - _LOG_TAIL_BYTES)
        tail = os.pread(self._log.fileno(), _LOG_TAIL_BYTES, start)
        return "".join(tail.decode(errors="replace").splitlines()[-1:])


@atexit.register
def _end_idle_host() -> None:
    if host := _idle.pop(os.getpid(), None):
        host.kill()

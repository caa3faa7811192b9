"""The primary's lease, and the silence after which another server may claim the journal.

Renewals are plain NATS messages, sent to every node. They are not stored, so they go on while
JetStream has no leader or no quorum, and an idle venue's journal does not grow.
"""

import asyncio
import contextlib
import os
import subprocess
import sys
import time
from typing import IO, cast

import structlog
from nats.aio.msg import Msg

from tradehall_server.journal.jetstream import renewer
from tradehall_server.journal.jetstream.connection import NatsConnection
from tradehall_server.journal.jetstream_settings import RENEWAL_INTERVAL_S
from tradehall_server.journal.store import JournalError

log = structlog.get_logger()


class Lease:
    """The server's side of the process in `renewer`.

    That process takes a while to start, so a lease is made before the journal is claimed.
    """

    _is_ready: bool
    _output: IO[bytes]

    def __init__(self) -> None:
        self._start_renewer()
        self._timer: asyncio.TimerHandle | None = None

    async def wait_until_ready(self) -> None:
        if not self._is_ready and not await asyncio.to_thread(self._output.read, 1):
            raise JournalError("cannot start the process that renews the lease")
        self._is_ready = True

    def begin(self, terms: renewer.Terms) -> None:
        self._send(terms.encode())
        self._send_heartbeat(terms)

    def end(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._stop_renewer()

    def _send_heartbeat(self, terms: renewer.Terms) -> None:
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(RENEWAL_INTERVAL_S, self._send_heartbeat, terms)
        if (status := self._process.poll()) is not None:
            log.warning("restarting the process that renews the lease", status=status)
            self._stop_renewer()
            self._start_renewer()
            self._send(terms.encode())
        self._send(renewer.HEARTBEAT)

    def _send(self, data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._input.write(data)

    def _start_renewer(self) -> None:
        self._is_ready = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", renewer.__name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the server, which then ends it
        )
        self._input = cast(IO[bytes], self._process.stdin)
        self._output = cast(IO[bytes], self._process.stdout)
        os.set_blocking(self._input.fileno(), False)

    def _stop_renewer(self) -> None:
        with self._process:
            self._process.kill()


class LeaseWatcher:
    """Make it before the connection is opened."""

    def __init__(self, connection: NatsConnection, subject: str) -> None:
        self.has_heard_primary = False
        self._connection = connection
        self._silent_since = time.monotonic()
        connection.listen(subject, self._hear)

    def restart(self) -> None:
        self._silent_since = time.monotonic()

    def silence_s(self, until: float) -> float:
        """Time in which we could not have heard the primary is not held against it."""
        return until - max(self._silent_since, self._connection.interrupted_at)

    async def _hear(self, _: Msg) -> None:
        self.has_heard_primary = True
        self.restart()

"""A live feed: its connection, which a signal ends as if the feed had, and its recording."""

import contextlib
import signal
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tradehall_apps.feed.reader import Batch, decode_batches
from tradehall_apps.formats.chunks import CHUNK_BYTES
from tradehall_protocol.feed import ASK_FOR_EXACT, FeedDecoder, encode
from tradehall_protocol.wire.addresses import format_address
from tradehall_server.errors import UserError

if TYPE_CHECKING:
    import ssl

CONNECT_TIMEOUT_S = 10
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class LiveFeed(contextlib.AbstractContextManager["LiveFeed"]):
    def __init__(
        self, host: str, port: int, tls: "ssl.SSLContext | None" = None, exact: bool = False
    ) -> None:
        self.name = format_address(host, port)
        self.stopped = False
        try:
            self._socket = socket.create_connection((host, port), CONNECT_TIMEOUT_S)
            if tls:
                self._socket = tls.wrap_socket(self._socket, server_hostname=host)
            if exact:
                self._socket.sendall(ASK_FOR_EXACT)
        except (OSError, UnicodeError) as error:
            raise UserError(
                f"cannot connect to {self.name}: {getattr(error, 'strerror', None) or error}; "
                "is an exchange serving there with --feed-port?"
            ) from None
        # A quiet market sends nothing, so only TCP itself can notice that the other end is gone.
        self._socket.settimeout(None)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._earlier_handlers = {n: signal.signal(n, self._stop) for n in _STOP_SIGNALS}

    def batches(self) -> Iterator[Batch]:
        """Being stopped halfway through a message is no fault of the feed's."""
        decoder = FeedDecoder()
        yield from decode_batches(decoder, iter(self._receive, b""))
        if not self.stopped:
            decoder.close()

    def __exit__(self, *_: object) -> None:
        self._restore_handlers()
        self._socket.close()

    def _receive(self) -> bytes:
        try:
            return b"" if self.stopped else self._socket.recv(CHUNK_BYTES)
        except OSError as error:
            raise UserError(f"the connection is lost: {error.strerror}") from None

    def _stop(self, *_: object) -> None:
        """Raises nothing, so that every message is either shown, counted and recorded, or none."""
        self.stopped = True
        self._restore_handlers()  # a second signal gets out even if the output is stuck
        with contextlib.suppress(OSError):
            # The base class's, which leaves TLS in place for what has arrived already.
            socket.socket.shutdown(self._socket, socket.SHUT_RD)

    def _restore_handlers(self) -> None:
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def recording(path: Path) -> Iterator[Callable[[Batch], Batch]]:
    """Gives a function that saves a batch and passes it on. The file stays a valid feed."""
    whole_bytes = 0

    def append(batch: Batch) -> Batch:
        nonlocal whole_bytes
        data = b"".join(map(encode, batch))
        try:
            written = 0
            while written < len(data):
                written += file.write(data[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                file.truncate(whole_bytes)
            raise UserError(f"cannot record to {path}: {error.strerror}") from None
        whole_bytes += len(data)
        return batch

    with path.open("wb", buffering=0) as file:
        yield append

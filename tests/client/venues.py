"""A relay that misbehaves on demand, and servers that follow a script."""

import asyncio
import contextlib
import socket

from tradehall_protocol import Decoder, Done, Heartbeat, Hello, Logon, LogonAccepted, Query, encode


@contextlib.contextmanager
def closed_port():
    """An address that is ours, and refuses connections."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


async def waiting_reports(client):
    await client.barrier()
    return [report async for report in client.reports(wait_s=0)]


@contextlib.asynccontextmanager
async def serving(handle):
    """Runs `handle(reader, writer)` for each connection, and yields the address."""
    handlers = set()

    async def guarded(reader, writer):
        handlers.add(asyncio.current_task())
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await handle(reader, writer)

    async with await asyncio.start_server(guarded, "127.0.0.1", 0) as server:
        try:
            yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        finally:
            for handler in handlers:
                handler.cancel()
            await asyncio.gather(*handlers)


def scripted(answer, on_message=lambda message: None):
    """A server that deals with logons, heartbeats and queries, and gives the rest to `answer`.

    It shares the test's event loop, so a stall of the machine cannot make it miss a short deadline.
    """

    def replies(message):
        on_message(message)
        match message:
            case Logon(resume_from=wanted):
                return [LogonAccepted(wanted or 1, 0, bool(wanted), 0)]
            case Heartbeat() | Hello():
                return [message]
            case Query(request_id):
                return [Done(request_id, 0)]
        return answer(message)

    async def handle(reader, writer):
        decoder = Decoder()
        while data := await reader.read(65536):
            for frame in decoder.feed(data):
                writer.write(b"".join(map(encode, replies(frame.message))))

    return serving(handle)


class Relay(contextlib.AbstractAsyncContextManager):
    """Stands between a client and a venue."""

    def __init__(self, target):
        self.target_port = int(target.rpartition(":")[2])
        self.admitting = True
        self.swallowing = False
        self.swallowed_bytes = 0
        self.connections = 0
        self.replies = bytearray()
        # Each connection is cut once this many bytes have passed, in either direction.
        self.next_budget = lambda: float("inf")
        self._writers = set()
        self._server = serving(self._relay)

    async def __aenter__(self):
        self.address = await self._server.__aenter__()
        return self

    async def __aexit__(self, *details):
        await self._server.__aexit__(*details)

    def cut(self, *, admitting=True):
        self.admitting = admitting
        self.swallowing = False
        self.swallowed_bytes = 0
        while self._writers:
            self._writers.pop().close()

    async def _relay(self, reader, writer):
        if not self.admitting:
            return
        self.connections += 1
        venue_reader, venue_writer = await asyncio.open_connection("127.0.0.1", self.target_port)
        self._writers |= {writer, venue_writer}
        await asyncio.gather(
            self._pump(reader, venue_writer, is_reply=False),
            self._pump(venue_reader, writer, is_reply=True),
            return_exceptions=True,
        )

    async def _pump(self, reader, writer, is_reply):
        budget = self.next_budget()
        with contextlib.closing(writer):
            while budget and (data := await reader.read(min(budget, 65536))):
                budget -= len(data)
                if is_reply and self.swallowing:
                    self.swallowed_bytes += len(data)
                elif not writer.is_closing():
                    writer.write(data)
                    self.replies += data if is_reply else b""

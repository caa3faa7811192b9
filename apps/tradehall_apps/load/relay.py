"""Passes a client's connections on to the venue, and sees how much the client has yet to read.

The venue cannot see that: the kernels' buffers take megabytes before a sender notices anything.
"""

import asyncio
import contextlib
import socket
import struct
import time
from collections import deque
from pathlib import Path

from tradehall_protocol import parse_address

MAX_CONNECTIONS = 16
MAX_UNREAD_BYTES = 64 * 2**20

_READ_BYTES = 2**16
_MARK_SPACING_NS = 1_000_000
_MAX_MARKS = 1_000_000
_SEND_BUFFER_BYTES = 2**16
_SOCKET_TABLE = Path("/proc/net/tcp")


class Downstream:
    """What has been passed on to one of the client's connections, and when."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.writer = writer
        self.written = 0
        # The count of bytes at the end of each stretch, and when its first byte came.
        self._marks: deque[tuple[int, int]] = deque()
        ours, theirs = (_table_name(writer.get_extra_info(end)) for end in ("sockname", "peername"))
        self._ends = f"{theirs} {ours}"
        # Where the kernel's table cannot be read, this bounds what is out of sight on our side.
        connection = writer.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._our_ends = f"{ours} {theirs}"

    def write(self, data: bytes) -> None:
        since_ns, marks = time.perf_counter_ns(), self._marks
        if marks and (since_ns - marks[-1][1] < _MARK_SPACING_NS or len(marks) == _MAX_MARKS):
            since_ns = marks.pop()[1]
        self.written += len(data)
        marks.append((self.written, since_ns))
        self.writer.write(data)

    def backlog(self, table: str, now_ns: int) -> tuple[int, int]:
        """The bytes that are unread, and how long ago the oldest of them came."""
        unsent, unread = _queues(table, self._our_ends)[0], _queues(table, self._ends)[1]
        if unsent and not self.writer.transport.get_write_buffer_size():
            # Bytes that only wait for their acknowledgement are in both queues, or read already.
            unsent = unsent if unread >= _SEND_BUFFER_BYTES // 2 else 0
        behind = min(self.written, self.writer.transport.get_write_buffer_size() + unsent + unread)
        while self._marks and self._marks[0][0] <= self.written - behind:
            self._marks.popleft()
        return (behind, now_ns - self._marks[0][1]) if self._marks else (0, 0)


class Relay:
    def __init__(self, venue: str) -> None:
        self.bytes_passed = 0
        self.error: str | None = None
        self.is_answered = asyncio.Event()
        self.downstreams: list[Downstream] = []
        self.sees_kernel = _SOCKET_TABLE.exists()
        self._venue = venue
        self._tasks: set[asyncio.Task[None]] = set()

    def admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._tasks) >= MAX_CONNECTIONS:
            writer.close()
            return
        task = asyncio.create_task(self._serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def backlog(self) -> tuple[int, int]:
        """The unread bytes of the connection that is furthest behind, and their age."""
        now_ns = time.perf_counter_ns()
        table = _SOCKET_TABLE.read_text() if self.sees_kernel else ""
        backlogs = (downstream.backlog(table, now_ns) for downstream in self.downstreams)
        return max(backlogs, key=lambda backlog: backlog[1], default=(0, 0))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            stack.callback(writer.close)
            replies, upstream = await asyncio.open_connection(*parse_address(self._venue))
            stack.callback(upstream.close)
            self.downstreams.append(downstream := Downstream(writer))
            stack.callback(self.downstreams.remove, downstream)
            stack.callback(asyncio.create_task(_pass_requests(reader, upstream)).cancel)
            while (data := await replies.read(_READ_BYTES)) and not writer.is_closing():
                downstream.write(data)
                self.bytes_passed += len(data)
                self.is_answered.set()
                if writer.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                    self.error = f"the client fell {MAX_UNREAD_BYTES // 2**20} MiB behind"
                    writer.transport.abort()


async def _pass_requests(reader: asyncio.StreamReader, upstream: asyncio.StreamWriter) -> None:
    with contextlib.closing(upstream), contextlib.suppress(OSError):
        while data := await reader.read(_READ_BYTES):
            upstream.write(data)
            await upstream.drain()


def _table_name(address: tuple[str, int]) -> str:
    return f"{struct.unpack('=I', socket.inet_aton(address[0]))[0]:08X}:{address[1]:04X}"


def _queues(table: str, ends: str) -> tuple[int, int]:
    """A socket's unacknowledged and unread bytes. Its row goes on: state, sending:receiving."""
    _, found, rest = table.partition(ends)
    sending, receiving = rest[:32].split()[1].split(":") if found else "00"
    return int(sending, 16), int(receiving, 16)

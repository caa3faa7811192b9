"""Sockets that keep all that they are sent, and the checks that they were sent the true book."""

import mmap
import socket
import struct

from tradehall_protocol import ConflatedBook, Decoder, Heartbeat, LevelUpdate, Side, encode
from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE

UPDATE_BYTES = HEADER_SIZE + LevelUpdate.SIZE
_BARRIER = encode(Heartbeat(2**64 - 2))
# The places and formats of a frame's number and of an update's sequence.
_NUMBERING = ((4, "I"), (PREFIX_SIZE + 8, "Q"))

# Side, price, quantity and orders: bids and then asks, best first.
Levels = list[tuple[int, int, int, int]]


class Reader:
    def __init__(self, port: int, room: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.size = 0
        self._room = memoryview(mmap.mmap(-1, room, mmap.MAP_PRIVATE))

    @property
    def data(self) -> bytes:
        return bytes(self._room[: self.size])

    def map_pages(self) -> None:
        """Or the first reads would pay for them."""
        self._room[:] = bytes(len(self._room))

    def read(self) -> None:
        if not (size := self.socket.recv_into(self._room[self.size :])):
            raise SystemExit("the server closed a connection, or sent it too much")
        self.size += size

    def read_to_barrier(self) -> None:
        """Leaves the barrier out of `data`. A conflated view may follow it."""
        start = self.size
        while (at := self._room.obj.find(_BARRIER[HEADER_SIZE:], start, self.size)) < 0:
            start = max(start, self.size - Heartbeat.SIZE)
            self.read()
        following = bytes(self._room[at + Heartbeat.SIZE : self.size])
        self.size -= len(_BARRIER)
        self._room[at - HEADER_SIZE : self.size] = following


def catch_up(readers: list[Reader]) -> None:
    """Read all that the server has said so far."""
    for reader in readers:
        reader.socket.sendall(_BARRIER)
    for reader in readers:
        reader.read_to_barrier()


def check_updates(subscribers: list[Reader], true_levels: Levels) -> None:
    """The first must rebuild the book, and the others differ from it only in where they count."""
    first, book = subscribers[0].data, {}
    for *_, update in Decoder().feed(first):
        if isinstance(update, LevelUpdate):
            book[update.side, update.price] = (update.quantity, update.orders)
    if {(*place, *size) for place, size in book.items() if size[0]} != set(true_levels):
        raise SystemExit("a subscriber did not end with the true book")
    expected, count = bytearray(first), len(first) // UPDATE_BYTES
    for subscriber in subscribers:
        data = subscriber.data
        for at, code in _NUMBERING:
            (start,), width = struct.unpack_from(f">{code}", data, at), struct.calcsize(code)
            column = struct.pack(f">{count}{code}", *range(start, start + count))
            for byte in range(width):
                expected[at + byte :: UPDATE_BYTES] = column[byte::width]
        if data != expected:
            raise SystemExit("a subscriber's updates have a gap, or differ from the others'")


def views(subscriber: Reader) -> list[Levels]:
    messages = [frame.message for frame in Decoder().feed(subscriber.data)]
    return [
        [(row.side, row.price, row.quantity, row.orders) for row in messages[at:][: head.rows]]
        for at, head in enumerate(messages, 1)
        if isinstance(head, ConflatedBook)
    ]


def levels_of(book, most: int | None = None) -> Levels:
    return [
        (side, level.price, level.quantity, level.count)
        for side in Side
        for level in list(book.ladder(side).levels())[:most]
    ]

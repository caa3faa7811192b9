"""A bystander's worst round trip, through real sockets, while another trader causes long work.

Each case gets a fresh server. The bystander enters and deletes one order, a request at a time, on
the listing where the work is done. Long matching keeps its own book busy, so there it uses another.
"""

import contextlib
import itertools
import json
import select
import socket
import struct
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from benchmarks.harness.processes import ServerProcess
from benchmarks.network import OUT_OF_THE_WAY
from benchmarks.report import heading, line
from tradehall_protocol import (
    ConditionalOrder,
    DeleteOrder,
    Detail,
    EnterOrder,
    ExecutionReport,
    MassCancel,
    Message,
    NewOrder,
    OpenOrderRow,
    OrderResponse,
    OrderType,
    OrderUpdate,
    Query,
    Side,
    Subject,
    Subscribe,
    encode,
)

ORDERS = 1_000_000
SUBSCRIBERS = 20
_TOP = 1_000_000  # the best bid
_HEADER_BYTES = 16
_REPORT_BYTES = _HEADER_BYTES + ExecutionReport.SIZE
_ANSWER_BYTES = _HEADER_BYTES + OrderResponse.SIZE + _REPORT_BYTES
_UPDATE_BYTES = _HEADER_BYTES + OrderUpdate.SIZE
_ID_AND_PRICE = struct.Struct(">QQQ")  # with the quantity between them
_ORDER_ID_AT = _HEADER_BYTES + 10
_TOKEN = "the-benchmarks-operator-token"
_CLOCK = ("--clock", "manual", "--clock-start", "2030-01-01T00:00:00Z")
_A_SECOND_LATER_NS = 1_893_456_001 * 10**9
_PATIENCE_S = 120


class Peer:
    """A connection that counts what it is sent."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.unsent = memoryview(b"")
        self.awaited = 0

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, data: bytes | Message, answer_bytes: int) -> None:
        self.unsent = memoryview(data if isinstance(data, bytes) else encode(data))
        self.awaited = answer_bytes


class Scene(contextlib.ExitStack):
    def __init__(self, journal_in: Path | None, has_journal: bool, listing_id: int) -> None:
        super().__init__()
        flags = [*OUT_OF_THE_WAY, *_CLOCK, "--http-port", 0, "--operator-token", _TOKEN]
        if has_journal:
            folder = self.enter_context(tempfile.TemporaryDirectory(dir=journal_in))
            flags += ["--data-dir", folder, "--snapshot-bytes", 2**25]
        self.figures: dict[str, tuple[float, float]] = {}  # worst wait and whole time, in seconds
        self._server = self.enter_context(ServerProcess(*flags))
        self._peers: list[Peer] = []
        self._buffer = bytearray(2**20)
        offer = NewOrder(listing_id, 1, 1, 9 * _TOP, Side.SELL)
        self._requests = itertools.cycle([offer, DeleteOrder(1)])
        self.trader = self.connect()
        self.trader.send(DeleteOrder(0), _ANSWER_BYTES)  # which makes it trader 1
        while self.trader.awaited > 0:
            self._exchange_bytes()
        self._bystander = self.connect()

    def connect(self, port: str = "trading") -> Peer:
        self._peers.append(Peer(self._server.ports[port]))
        self.callback(self._peers[-1].socket.close)
        return self._peers[-1]

    def disconnect(self, peer: Peer) -> None:
        self._peers.remove(peer)
        peer.socket.close()

    def operate(self, path: str, **fields: object) -> None:
        body = json.dumps(fields)
        head = f"POST /api/v1/{path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {_TOKEN}"
        request = f"{head}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
        self.connect("http").send(f"{request}\r\n\r\n{body}".encode(), 1)

    def enter(self, orders: bytes, count: int, name: str = "") -> None:
        self.trader.send(orders, count * _ANSWER_BYTES)
        self.run(name)

    def run(self, name: str = "") -> None:
        """Until everyone has all that it awaits."""
        started, worst_s, bystander = time.perf_counter(), 0.0, self._bystander
        while any(peer.awaited > 0 for peer in self._peers):
            bystander.send(next(self._requests), _ANSWER_BYTES)
            sent = time.perf_counter()
            while bystander.awaited > 0:
                self._exchange_bytes()
            worst_s = max(worst_s, time.perf_counter() - sent)
            if sent - started > _PATIENCE_S:
                raise SystemExit(f"{name or 'setting up'}: the answers did not come")
        if name:
            earlier_s, earlier_taken_s = self.figures.get(name, (0, 0))
            taken_s = earlier_taken_s + time.perf_counter() - started
            self.figures[name] = (max(earlier_s, worst_s), taken_s)

    def _exchange_bytes(self) -> None:
        writers = [peer for peer in self._peers if peer.unsent]
        readable, writable, _ = select.select(self._peers, writers, [], _PATIENCE_S)
        for peer in writable:
            peer.unsent = peer.unsent[peer.socket.send(peer.unsent[: 2**18]) :]
        for peer in readable:
            size = peer.socket.recv_into(self._buffer)
            peer.awaited -= size
            if not size and peer.awaited > 0:
                raise SystemExit(f"the server closed a connection:\n{self._server.log()}")
            if not size:
                self.disconnect(peer)


def _orders(like: Message, count: int, first_id: int, price_of: Callable[[int], int]) -> bytes:
    frame = encode(like)
    head, tail = frame[:_ORDER_ID_AT], frame[_ORDER_ID_AT + _ID_AND_PRICE.size :]
    return b"".join(
        head + _ID_AND_PRICE.pack(first_id + n, 1, price_of(n)) + tail for n in range(count)
    )


@cache
def _bids(count: int = ORDERS, expires_at: int = 0) -> bytes:
    """On 1,000 levels."""
    like: Message = NewOrder(1, 0, 0, 0, Side.BUY)
    if expires_at:
        like = ConditionalOrder(1, 0, 0, 0, Side.BUY, expires_at=expires_at)
    return _orders(like, count, 1, lambda n: _TOP - n % 1000)


def _market_sell(quantity: int) -> Message:
    return EnterOrder(1, 1, quantity, 0, Side.SELL, OrderType.MARKET)


def _mass_cancel(scene: Scene) -> None:
    scene.enter(_bids(), ORDERS, "enters them")
    scene.trader.send(Query(1, Subject.OPEN_ORDERS), ORDERS * (_HEADER_BYTES + OpenOrderRow.SIZE))
    scene.run("asks for its open orders")
    scene.trader.send(MassCancel(1, 1), ORDERS * _REPORT_BYTES)
    scene.run("mass-cancels")


def _disconnect(scene: Scene) -> None:
    """The time that this takes is the wait of an order that crosses all the doomed ones."""
    scene.enter(_bids(), ORDERS)
    scene.disconnect(scene.trader)
    seller = scene.connect()
    seller.send(DeleteOrder(0), _ANSWER_BYTES)
    scene.run("disconnects")
    seller.send(_market_sell(ORDERS), _ANSWER_BYTES)
    scene.run("disconnects")


def _block(scene: Scene) -> None:
    scene.enter(_bids(), ORDERS)
    scene.operate("traders/1/block")
    scene.trader.awaited = ORDERS * _REPORT_BYTES
    scene.run("is blocked")


def _expire(scene: Scene) -> None:
    scene.enter(_bids(expires_at=_A_SECOND_LATER_NS), ORDERS, "enters them with an expiry")
    scene.operate("clock", advance_ms=1000)
    scene.trader.awaited = ORDERS * _REPORT_BYTES
    scene.run("has them expire")


def _subscribe(scene: Scene) -> None:
    scene.enter(_bids(), ORDERS)
    subscribers = [scene.connect() for _ in range(SUBSCRIBERS)]
    for subscriber in subscribers:
        subscriber.send(Subscribe(1, 1, Detail.ORDERS), ORDERS * _UPDATE_BYTES)
    scene.run(f"rests, and {SUBSCRIBERS} take L3 snapshots")
    for subscriber in subscribers:
        subscriber.awaited = ORDERS * _UPDATE_BYTES
    scene.trader.send(MassCancel(1, 1), ORDERS * _REPORT_BYTES)
    scene.run(f"mass-cancels, and {SUBSCRIBERS} watch")


def _sweep(scene: Scene) -> None:
    scene.enter(_bids(ORDERS), ORDERS)
    scene.connect().send(_market_sell(ORDERS), ORDERS * _REPORT_BYTES)
    scene.run("one order sweeps them")


def _cascade(scene: Scene) -> None:
    """Each stop's trade fires the next."""
    count = ORDERS // 2 - 1  # with the bids, within the limit on open orders
    scene.enter(
        _orders(NewOrder(1, 0, 0, 0, Side.BUY), count + 1, 1, lambda n: _TOP - n), count + 1
    )
    stops = (
        ConditionalOrder(1, 2 * count + n, 1, 0, Side.SELL, OrderType.MARKET, stop_price=_TOP - n)
        for n in range(count)
    )
    scene.enter(b"".join(map(encode, stops)), count)
    scene.connect().send(_market_sell(1), _ANSWER_BYTES)
    scene.trader.awaited = 3 * count * _REPORT_BYTES
    scene.run("they are stops that fire one another")


def _uncross(scene: Scene) -> None:
    scene.operate("phase", phase="call")
    scene.run()
    half = ORDERS // 2
    scene.enter(_orders(NewOrder(1, 0, 0, 0, Side.BUY), half, 1, lambda n: _TOP + n % 1000), half)
    asks = _orders(NewOrder(1, 0, 0, 0, Side.SELL), half, 1 + half, lambda n: _TOP - n % 1000)
    scene.enter(asks, half)
    scene.operate("phase", phase="continuous")
    scene.trader.awaited = ORDERS * _REPORT_BYTES
    scene.run("they all trade in an uncross")


def bystander(folder: Path | None) -> None:
    matching = (_sweep, _cascade, _uncross)
    cases = {
        f"a trader with {ORDERS:,} orders": (
            _mass_cancel,
            _disconnect,
            _block,
            _expire,
            _subscribe,
        ),
        f"one command trades {ORDERS:,} orders on another listing": matching,
    }
    for (title, plays), has_journal in itertools.product(cases.items(), (False, True)):
        heading(f"A bystander's worst round trip{', --data-dir' * has_journal}: {title}")
        for play in plays:
            with Scene(folder, has_journal, 2 if play in matching else 1) as scene:
                play(scene)
            for name, (worst_s, taken_s) in scene.figures.items():
                line(name, f"{worst_s * 1000:.0f} ms", f"the work took {taken_s:.2f} s")

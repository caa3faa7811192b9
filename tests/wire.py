"""Traders for tests that speak the protocol without the SDK: over a socket, or in process."""

import contextlib
import socket
from collections import deque

from benchmarks.harness.venue import open_venue as open_venue
from tests.support import PATIENCE_S
from tradehall_protocol import (
    ConditionalOrder,
    Decoder,
    EnterOrder,
    ExecutionReport,
    Heartbeat,
    OrderResponse,
    Reason,
    Side,
    Status,
    TimeInForce,
    encode,
)
from tradehall_server.engine.output.answers import Answers
from tradehall_server.engine.output.outbox import Outbox


def order(side, order_id, quantity, price, listing=1, **terms):
    """An EnterOrder, unless its terms need a ConditionalOrder."""
    is_plain = terms.keys() <= {"order_type", "time_in_force", "self_trade"}
    is_plain &= (
        not isinstance(terms.get("time_in_force"), TimeInForce)
        or terms["time_in_force"] < TimeInForce.DAY
    )
    kind = EnterOrder if is_plain else ConditionalOrder
    return kind(listing, order_id, quantity, price, side, **terms)


def buy(order_id, quantity, price, listing=1, **terms):
    return order(Side.BUY, order_id, quantity, price, listing, **terms)


def sell(order_id, quantity, price, listing=1, **terms):
    return order(Side.SELL, order_id, quantity, price, listing, **terms)


def brief(messages):
    """Responses and reports as short text, such as "PARTIAL_FILL #7 4@100 leaves 6"."""
    return [_brief(message) for message in messages]


def _brief(message):
    if isinstance(message, OrderResponse):
        return f"{'refused' if message.status else 'ok'} #{message.order_id}"
    if not isinstance(message, ExecutionReport):
        return message
    text = f"{Status(message.status).name} #{message.order_id} {message.quantity}@{message.price}"
    if message.status == Status.PARTIAL_FILL:
        text += f" leaves {message.leaves_quantity}"
    return f"{text} {Reason(message.reason).name}" if message.reason else text


class Wire(contextlib.AbstractContextManager):
    """A plain blocking socket to a port on loopback. The kernel buffers little for a narrow one."""

    def __init__(self, port, byte_order="big", tls=None, narrow=False):
        self.socket = socket.socket()
        self.socket.settimeout(PATIENCE_S)
        if narrow:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 536)
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        try:
            self.socket.connect(("127.0.0.1", port))
        except OSError:
            self.socket.close()
            raise
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self._byte_order = byte_order
        self._decoder = Decoder(byte_order)
        self._frames = deque()

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *messages):
        self.socket.sendall(b"".join(encode(m, byte_order=self._byte_order) for m in messages))

    def next_frame(self):
        """None once the server has closed the connection."""
        while not self._frames:
            if not (data := self.socket.recv(2**16)):
                return None
            self._frames.extend(self._decoder.feed(data))
        return self._frames.popleft()

    def receive(self, count):
        return [self.next_frame().message for _ in range(count)]

    def until_closed(self):
        return [frame.message for frame in iter(self.next_frame, None)]

    def ask(self, *messages):
        """All that has arrived by the time these are answered."""
        self.send(*messages, Heartbeat(1))
        return list(iter(lambda: self.next_frame().message, Heartbeat(1)))


class LocalClient:
    """An anonymous trader of a venue in this process: bytes in, and messages decoded from bytes."""

    def __init__(self, venue, byte_order="big"):
        self.venue = venue
        self._byte_order = byte_order
        self._received = bytearray()
        self.outbox = Outbox(venue.machine.pending_output, self._received.extend)
        self.outbox.little = byte_order == "little"
        self.outbox.knows_busts = True
        self.answers = Answers(venue.exchange.matcher, self.outbox)
        self.trader = venue.join()
        self.trader.reports = self.outbox

    def ask(self, *messages):
        data = b"".join(encode(message, byte_order=self._byte_order) for message in messages)
        end = self.venue.run_requests(
            self.trader, self.outbox, data, 0, len(data), self.outbox.little, 1, True
        )
        assert end == len(data)
        self.venue.flush()
        frames = Decoder(self._byte_order).feed(bytes(self._received))
        self._received.clear()
        return [frame.message for frame in frames]

    def say(self, *messages):
        return brief(self.ask(*messages))

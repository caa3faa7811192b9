"""A FIX client that says exactly what a test tells it to. Fields are written "11=a|55=1"."""

import contextlib
import re
import socket
from collections import deque
from datetime import UTC, datetime, timedelta

from tests.accounts import token_of
from tests.server.gateway.fix import dictionaries
from tests.support import PATIENCE_S

_FRAME = re.compile(rb"8=FIX[^\x01]*\x019=(\d+)\x01(.*?\x01)10=(\d{3})\x01", re.DOTALL)


def now(offset_s=0):
    return (datetime.now(UTC) + timedelta(seconds=offset_s)).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def frame(content, version="FIX.4.4", extra_length=0):
    body = f"{content}|".replace("|", "\x01").encode(errors="surrogateescape")
    data = f"8={version}\x019={len(body) + extra_length}\x01".encode() + body
    return data + b"10=%03d\x01" % (sum(data) % 256)


def limit(cl_ord_id, side, quantity, price, symbol=1):
    """The fields of a new order, and with an OrigClOrdID, of a replace."""
    side = {"buy": 1, "sell": 2}[side]
    return f"11={cl_ord_id}|55={symbol}|54={side}|38={quantity}|40=2|44={price}|60={now()}"


def cancel(cl_ord_id, original, side=1, symbol=1):
    return f"11={cl_ord_id}|41={original}|55={symbol}|54={side}|60={now()}"


class Received(dict):
    def __init__(self, pairs):
        self.pairs = [(int(tag), value) for tag, value in pairs]
        super().__init__(self.pairs)

    def show(self, *tags):
        return " ".join(f"{tag}={self[tag]}" for tag in tags if tag in self)


def show(messages, *tags):
    return [message.show(*tags) for message in messages]


class Fix(contextlib.AbstractContextManager):
    def __init__(
        self, server, sender="ME", number=1, tls=None, version="FIX.4.4", target="TRADEHALL"
    ):
        self.socket = socket.create_connection(("127.0.0.1", server.ports["fix"]), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.sender = sender
        self.version, self.target = version, target
        self.number = number
        self._unread = b""
        self._messages = deque()

    def __exit__(self, *_):
        self.socket.close()

    def content(self, kind, fields="", number=None):
        """Without a number, it takes the next."""
        if number is None:
            number, self.number = self.number, self.number + 1
        header = f"35={kind}|34={number}|49={self.sender}|52={now()}|56={self.target}"
        return f"{header}|{fields}" if fields else header

    def send(self, kind, fields="", number=None):
        self.socket.sendall(frame(self.content(kind, fields, number), self.version))

    def log_on(self, account=None, more="", heartbeat_s=30):
        credentials = f"|553={account}|554={token_of(account)}" if account else ""
        self.send("A", f"98=0|108={heartbeat_s}{credentials}{more}")
        return self.receive()

    def log_out(self):
        self.send("5")
        assert show(self.until_closed(), 35, 58) == ["35=5"]

    def receive(self):
        """None once the venue has closed the connection."""
        while not self._messages:
            if not (data := self.socket.recv(2**16)):
                assert not self._unread
                return None
            self._unread += data
            messages, self._unread = decode(self._unread)
            self._messages += messages
        return self._messages.popleft()

    def until_closed(self):
        return list(iter(self.receive, None))

    def drain(self):
        """All that has arrived by the time a TestRequest is answered."""
        self.send("1", "112=barrier")
        messages = []
        while (message := self.receive()).get(112) != "barrier":
            messages.append(message)
        return messages

    def ask(self, kind, fields="", number=None):
        self.send(kind, fields, number)
        return self.drain()


def decode(data):
    """The venue's whole messages, each checked against the dictionaries, and the bytes left."""
    messages, end = [], 0
    while match := _FRAME.match(data, end):
        assert int(match[1]) == len(match[2])
        assert int(match[3]) == sum(match[0][:-7]) % 256
        fields = match[0].decode(errors="surrogateescape").split("\x01")[:-1]
        messages.append(Received(field.split("=", 1) for field in fields))
        dictionaries.check(messages[-1].pairs)
        end = match.end()
    return messages, data[end:]

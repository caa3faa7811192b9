"""A small client of the Binance-compatible port, on the standard library and plain sockets."""

import hmac
import http.client
import json
import socket
import time
from urllib.parse import urlencode

from wsproto import ConnectionType, WSConnection, events

BUY = {"symbol": "BTCUSDT", "side": "BUY", "type": "LIMIT", "timeInForce": "GTC"}
BUY |= {"quantity": "0.01", "price": "59000"}


def now_ms():
    return time.time_ns() // 10**6


def sign(secret, payload):
    return hmac.digest(secret.encode(), payload.encode(), "sha256").hex()


class Rest:
    def __init__(self, venue, key="alice-key", secret="alice-secret"):
        self.key, self.secret = key, secret
        self.http = http.client.HTTPConnection("127.0.0.1", venue.ports["binance"], timeout=20)

    def __call__(self, route, **params):
        """The answer, whatever its status. A parameter of None is left out."""
        method, path = route.split()
        params = {"timestamp": now_ms(), "recvWindow": 30_000} | params
        query = urlencode({key: each for key, each in params.items() if each is not None})
        path = path if path.startswith("/") else f"/api/v3/{path}"
        target = f"{path}?{query}&signature={sign(self.secret, query)}"
        self.http.request(method, target, headers={"X-MBX-APIKEY": self.key})
        response = self.http.getresponse()
        self.status, self.headers = response.status, response.headers
        return json.loads(response.read())

    def buy(self, **changes):
        return self("POST order", **BUY | changes)

    def order(self, order_id):
        return self("GET order", symbol="BTCUSDT", orderId=order_id)

    def balance(self, asset):
        [row] = [each for each in self("GET account")["balances"] if each["asset"] == asset]
        return float(row["free"]), float(row["locked"])


class Socket:
    def __init__(self, venue, path="/ws-api/v3"):
        self.socket = socket.create_connection(("127.0.0.1", venue.ports["binance"]), 20)
        self.protocol = WSConnection(ConnectionType.CLIENT)
        self.pending, self.text = [], ""
        self.socket.sendall(self.protocol.send(events.Request("localhost", path)))
        self.is_accepted = isinstance(self.event(), events.AcceptConnection)

    def event(self):
        while (event := next(self.protocol.events(), None)) is None:
            self.protocol.receive_data(self.socket.recv(65536) or None)
        return event

    def send(self, message):
        text = message if isinstance(message, str) else json.dumps(message)
        self.socket.sendall(self.protocol.send(events.TextMessage(text)))

    def read(self, is_wanted=lambda _: True):
        """The first such message. Raises EOFError, with the reason, once it is closed."""
        while not any(map(is_wanted, self.pending)):
            event = self.event()
            if isinstance(event, events.CloseConnection):
                raise EOFError(event.reason)
            if isinstance(event, events.TextMessage):
                self.text += event.data
                if event.message_finished:
                    self.pending.append(json.loads(self.text))
                    self.text = ""
        return self.pending.pop(list(map(is_wanted, self.pending)).index(True))

    def ask(self, method, params=None):
        self.send({"id": 7, "method": method, "params": params})
        return self.read(lambda each: "id" in each)

    def signed(self, method, key="alice-key", secret="alice-secret", **params):
        params |= {"apiKey": key, "timestamp": now_ms(), "recvWindow": 30_000}
        payload = "&".join(f"{name}={value}" for name, value in sorted(params.items()))
        return self.ask(method, params | {"signature": sign(secret, payload)})

    def user_event(self, kind="executionReport"):
        return self.read(lambda each: each.get("event", {}).get("e") == kind)["event"]

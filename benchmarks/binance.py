"""Orders a second on the Binance-compatible port, beside a bare handler on the same libraries."""

import asyncio
import contextlib
import hmac
import json
import socket
import subprocess
import sys
import time
from functools import partial
from urllib.parse import urlencode

import h11
from wsproto import ConnectionType, WSConnection, events

from benchmarks.harness.processes import ServerProcess
from benchmarks.report import heading, line, median_of_turns
from tradehall_server import event_loop

CONNECTIONS = 16
_ACCEPTED = b'"transactTime"'
_ANSWER = {"symbol": "BTCUSDT", "orderId": 1, "transactTime": 1}


def binance(runs: int, orders: int = 8000) -> None:
    heading("The Binance-compatible port: signed orders, of which every second trades")
    with ServerProcess("--venue", "crypto", "--binance-port", 0) as ours, _bare_server() as bare:
        for name, opener in (("REST", _open_rest), ("WebSocket API", _open_socket)):
            seconds = median_of_turns(
                runs,
                ours=partial(_time_s, opener, ours.ports["binance"], orders),
                bare=partial(_time_s, opener, bare, orders),
            )
            ours_s, bare_s = seconds["ours"], seconds["bare"]
            line(f"{name}, a bare handler", f"{orders / bare_s:,.0f} /s")
            line(name, f"{orders / ours_s:,.0f} /s", f"{bare_s / ours_s:.0%}")


def _time_s(opener, port, orders):
    """Each connection has one order in flight. They are signed beforehand."""
    with contextlib.ExitStack() as stack:
        connect = partial(socket.create_connection, ("127.0.0.1", port), 30)
        sockets = [stack.enter_context(connect()) for _ in range(CONNECTIONS)]
        encode = [opener(each) for each in sockets][0]  # noqa: RUF015
        requests = [encode(_order(("BUY", "SELL")[number % 2])) for number in range(CONNECTIONS)]
        started = time.perf_counter()
        for _ in range(orders // CONNECTIONS):
            for each, request in zip(sockets, requests, strict=True):
                each.sendall(request)
            for each in sockets:
                if _ACCEPTED not in (answer := each.recv(65536)):
                    raise SystemExit(f"an order was refused: {answer!r}")
        return time.perf_counter() - started


def _order(side):
    order = {"symbol": "BTCUSDT", "side": side, "type": "LIMIT", "timeInForce": "GTC"}
    order |= {"quantity": "0.0001", "price": "60000", "selfTradePreventionMode": "NONE"}
    return order | {"recvWindow": 60_000, "timestamp": time.time_ns() // 10**6}


def _signed(params):
    signature = hmac.digest(b"alice-secret", urlencode(params).encode(), "sha256").hex()
    return params | {"signature": signature}


def _open_rest(_):
    head = "HTTP/1.1\r\nHost: localhost\r\nX-MBX-APIKEY: alice-key\r\nContent-Length: 0\r\n\r\n"
    return lambda order: f"POST /api/v3/order?{urlencode(_signed(order))} {head}".encode()


def _open_socket(connection):
    protocol = WSConnection(ConnectionType.CLIENT)
    connection.sendall(protocol.send(events.Request("localhost", "/ws-api/v3")))
    protocol.receive_data(connection.recv(65536))
    next(protocol.events())

    def encode(order):
        params = _signed(dict(sorted((order | {"apiKey": "alice-key"}).items())))
        request = {"id": 1, "method": "order.place", "params": params}
        return protocol.send(events.TextMessage(json.dumps(request)))

    return encode


@contextlib.contextmanager
def _bare_server():
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=subprocess.PIPE) as process:
        try:
            yield int(process.stdout.readline())
        finally:
            process.kill()


class _Bare(asyncio.Protocol):
    """It reads each request, and gives a fixed answer, as the libraries' own examples do."""

    def connection_made(self, transport):
        self._write, self._http, self._socket = transport.write, h11.Connection(h11.SERVER), None

    def data_received(self, data):
        if self._socket or data.startswith(b"GET /ws-api"):
            self._socket = self._socket or WSConnection(ConnectionType.SERVER)
            self._socket.receive_data(data)
            for event in self._socket.events():
                self._write(self._socket.send(_reply_to(event)))
            return
        self._http.receive_data(data)
        while (event := self._http.next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.EndOfMessage):
                body = json.dumps(_ANSWER).encode()
                head = h11.Response(status_code=200, headers=[("Content-Length", str(len(body)))])
                self._write(b"".join(map(self._http.send, (head, h11.Data(body), event))))
                self._http.start_next_cycle()


def _reply_to(event):
    if isinstance(event, events.Request):
        return events.AcceptConnection()
    return events.TextMessage(json.dumps({"id": json.loads(event.data)["id"], "result": _ANSWER}))


async def _serve():
    server = await asyncio.get_running_loop().create_server(_Bare, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    event_loop.run(_serve())

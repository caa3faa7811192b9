"""A peer is never blamed for time in which the server did not run."""

import asyncio
import contextlib
import signal
import socket
import ssl
import time

from tests.accounts import logon, write_venue
from tests.certificates import make_certificate
from tests.server.gateway.fix.client import Fix
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer, open_console, read_metrics
from tests.support import PATIENCE_S, ServerProcess, eventually, freeze, wait_until
from tests.wire import Wire, brief, buy
from tradehall_protocol import Fault, Heartbeat, Logon, LogonAccepted, encode
from tradehall_server.server import Listeners, Server
from tradehall_server.venue.config.file import load_venue


@contextlib.contextmanager
def paused(server, seconds):
    freeze(server.process)
    yield
    time.sleep(seconds)
    server.process.send_signal(signal.SIGCONT)


def dial(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S)


def test_no_deadline_of_any_port_runs_during_a_pause(tmp_path):
    venue = write_venue(
        tmp_path, "any_listing = true\nrequire_logon = true", a="", b="", c="", d=""
    )
    flags = ("--fix-port", 0, "--frame-timeout-ms", 1000, "--logon-timeout-ms", 1000)
    order = encode(buy(1, 1, 100))
    with WebServer("--venue", venue, *flags) as server, contextlib.ExitStack() as stack:
        fix = stack.enter_context(Fix(server))
        beating, mid_frame, unnamed = (stack.enter_context(Wire(server.port)) for _ in range(3))
        headers, body = (stack.enter_context(dial(server.ports["http"])) for _ in range(2))
        headers.sendall(b"GET /healthz HTTP/1.1\r\n")
        body.sendall(
            f"PATCH /api/v1/traders/a/limits HTTP/1.1\r\nAuthorization: Bearer {OPERATOR_TOKEN}\r\n"
            "Host: localhost\r\nContent-Length: 13\r\n\r\n".encode()
        )
        fix.log_on("d", heartbeat_s=1)
        mid_frame.ask(logon("b"))
        mid_frame.socket.sendall(order[:30])
        beating.ask(logon("a", heartbeat_ms=300))
        with paused(server, 1.3):
            beating.send(Heartbeat(7))
        assert beating.receive(1) == [Heartbeat(7)]
        # The server has looked at its deadlines by the time it sends this.
        assert fix.receive().show(35) == "35=0"
        mid_frame.socket.sendall(order[30:])
        headers.sendall(b"Host: localhost\r\n\r\n")
        body.sendall(b'{"max_buy":5}')
        assert isinstance(unnamed.ask(logon("c"))[0], LogonAccepted)
        assert brief(mid_frame.receive(1)) == ["ok #1"]
        assert b" 200 " in headers.recv(100)
        assert b" 200 " in body.recv(100)
        assert not server.events("fault")
        assert [error.fault for error in beating.until_closed()] == [Fault.TIMED_OUT]
        assert read_metrics(server.url)["tradehall_dropped_clients_total timed_out"] == 1


def test_heartbeats_that_wait_in_the_socket_count_however_short_their_interval():
    with ServerProcess() as server, Wire(server.port) as wire:
        wire.ask(Logon("", "", heartbeat_ms=100))
        for number in range(2, 4):
            with paused(server, 0.4):
                wire.send(Heartbeat(number))
            assert wire.receive(1) == [Heartbeat(number)]
        assert wire.ask() == []


def test_a_tls_handshake_outlasts_a_pause_but_not_its_deadline(tmp_path):
    certificate, key = make_certificate(tmp_path)
    flags = ("--tls-cert", certificate, "--tls-key", key, "--logon-timeout-ms", 700)
    tls = ssl.create_default_context(cafile=certificate)
    with ServerProcess(*flags) as server, dial(server.port) as late, dial(server.port) as silent:
        with Wire(server.port, tls=tls), paused(server, 0.8):
            pass
        with tls.wrap_socket(late, server_hostname="localhost") as late:
            late.sendall(encode(Heartbeat()))
            assert late.recv(100)
        assert silent.recv(1) == b""
        wait_until(lambda: server.events("dropped"))
        assert ["handshake" in event["cause"] for event in server.events("dropped")] == [True]


async def test_a_console_must_answer_pings_but_not_during_one_long_call(monkeypatch):
    monkeypatch.setattr("tradehall_server.web.console.socket.HEARTBEAT_S", 0.05)
    monkeypatch.setattr("tradehall_server.web.connections.MAX_SILENCE_S", 0.5)
    server = Server(load_venue(None), Listeners(port=0, http_port=0), None)
    running = asyncio.create_task(server.run())
    await server.serving.wait()
    url = f"http://127.0.0.1:{server.ports['http']}"
    # This client answers pings only while it is receiving.
    async with open_console(url) as attentive, open_console(url):
        listening = asyncio.create_task(attentive.until(lambda state: False))
        time.sleep(0.7)  # the server shares this thread
        assert await eventually(lambda: server._connections.dropped["timed_out"]) == 1
        listening.cancel()
        await asyncio.wait([listening])
        assert "error" not in await attentive.ask("cancel_all")
    server.stopping.set()
    await running

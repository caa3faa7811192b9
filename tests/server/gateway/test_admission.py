"""Accounts, the operator and /healthz get in, however many others are connected."""

import contextlib
import resource
import socket
import ssl

import pytest

from tests.accounts import as_account, logon, write_venue
from tests.certificates import make_certificate
from tests.server.gateway.fix.client import Fix
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer, fetch, open_console
from tests.support import PATIENCE_S, ServerProcess, wait_until
from tests.wire import Wire, buy
from tradehall_protocol import Fault, Logon, LogonAccepted


@contextlib.contextmanager
def idle_crowd(ports, each):
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
            for port in ports
            for _ in range(each)
        ]


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (160, 160))


def faults(wire):
    return [error.fault for error in wire.until_closed()]


@pytest.mark.parametrize("secure", [False, True])
async def test_idle_crowds_on_every_port_keep_out_no_account_nor_the_operator(tmp_path, secure):
    venue = write_venue(tmp_path, "any_listing = true\nrequire_logon = true", ann="", bob="")
    flags = ["--venue", venue, "--data-dir", tmp_path / "data", "--snapshot-bytes", 1024]
    flags += ["--feed-port", 0, "--fix-port", 0, "--http-port", 0]
    flags += ["--operator-token", OPERATOR_TOKEN, "--logon-timeout-ms", 60_000]
    tls = None
    if secure:
        certificate, key = make_certificate(tmp_path)
        flags += ["--tls-cert", certificate, "--tls-key", key]
        tls = ssl.create_default_context(cafile=certificate)
    with (
        ServerProcess(*flags, "--frame-timeout-ms", 60_000, preexec_fn=few_descriptors) as server,
        idle_crowd(server.ports.values(), 60),
        Wire(server.port, tls=tls) as ann,
    ):
        assert isinstance(ann.ask(logon("ann"))[0], LogonAccepted)
        with Fix(server, tls=tls) as bob:
            assert bob.log_on("bob").show(35) == "35=A"
        url = f"{'https' if secure else 'http'}://localhost:{server.ports['http']}"
        assert fetch(f"{url}/healthz", context=tls)[2] == {"role": "primary"}
        assert fetch(f"{url}/operator", context=tls)[0] == 200
        token = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}
        assert fetch(f"{url}/api/v1/traders/bob/block", "POST", None, token, tls)[0] == 200
        async with open_console(url, as_account("ann"), ssl=tls or True) as console:
            assert console.greeting["type"] == "welcome"
        # A snapshot needs descriptors of its own.
        ann.ask(*(buy(number, 1, 100) for number in range(100)))
        wait_until(lambda: server.events("snapshot saved"))
        assert not server.events("snapshot failed")


def test_a_guest_past_the_limit_is_told_why_where_an_account_gets_in(tmp_path):
    flags = ("--venue", write_venue(tmp_path), "--max-connections", 1, "--fix-port", 0)
    with ServerProcess(*flags, "--logon-timeout-ms", 500) as server, Wire(server.port) as first:
        first.ask()
        for opening in ([buy(1, 1, 100)], [Logon("", "")], []):
            with Wire(server.port) as guest:
                guest.send(*opening)
                assert faults(guest) == [Fault.TOO_MANY_CONNECTIONS]
        with Fix(server) as guest:
            assert guest.log_on().show(35, 58) == "35=5 58=the limit is 1"
        with Wire(server.port) as ann:
            assert isinstance(ann.ask(logon("ann"))[0], LogonAccepted)
        assert first.ask() == []


def test_accounts_that_outgrow_the_reserve_take_the_newest_guests_places(tmp_path):
    names = [f"account{number}" for number in range(4)]
    flags = ("--venue", write_venue(tmp_path, **dict.fromkeys(names, "")), "--max-connections", 3)
    with (
        ServerProcess(*flags, "--http-port", 0, preexec_fn=few_descriptors) as server,
        contextlib.ExitStack() as stack,
    ):
        wires = []
        for opening in [Logon("", "")] * 3 + [logon(name) for name in names]:
            wires.append(stack.enter_context(Wire(server.port)))
            assert isinstance(wires[-1].ask(opening)[0], LogonAccepted)
        assert [wire.until_closed() for wire in wires[1:3]] == [[], []]
        assert [wire.ask() for wire in (wires[0], *wires[3:])] == [[]] * 5


def test_an_unfinished_handshake_counts_as_a_connection(tmp_path):
    certificate, key = make_certificate(tmp_path)
    flags = ("--tls-cert", certificate, "--tls-key", key, "--max-connections", 2)
    tls = ssl.create_default_context(cafile=certificate)
    with (
        ServerProcess(*flags) as server,
        idle_crowd([server.port], 2),
        Wire(server.port, tls=tls) as third,
    ):
        assert faults(third) == [Fault.TOO_MANY_CONNECTIONS]


async def test_guests_consoles_are_limited_and_an_accounts_is_not(tmp_path):
    with WebServer("--venue", write_venue(tmp_path), "--max-web-connections", 1) as server:
        async with (
            open_console(server.url) as first,
            open_console(server.url) as second,
            open_console(server.url, as_account("ann")) as ann,
        ):
            greetings = [each.greeting["type"] for each in (first, second, ann)]
            assert greetings == ["welcome", "refused", "welcome"]
            assert second.greeting["fault"] == "too_many_connections"
            status, headers, _ = fetch(f"{server.url}/healthz")
            assert (status, headers["Connection"]) == (200, "close")

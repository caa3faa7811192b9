"""Whatever a server does or fails to do, every call ends."""

import asyncio
import ssl
import time

import pytest

from tests.certificates import make_certificate
from tests.client.venues import Relay, closed_port, scripted, serving
from tests.support import PATIENCE_S
from tradehall_client import DisconnectedError, Fault, LocalError, connect, connect_blocking
from tradehall_protocol import Heartbeat, Logon, OrderResponse, encode
from tradehall_server.testing import start_venue


@pytest.mark.parametrize(
    ("address", "options", "words"),
    [
        ("nowhere", {}, "not HOST:PORT"),
        ([], {}, "not HOST:PORT"),
        (("127.0.0.1", 1), {}, "an address is text"),
        ("127.0.0.1:1,127.0.0.1:1", {}, "given twice"),
        ("127.0.0.1:1", {"account": "ann"}, "given together"),
        ("127.0.0.1:1", {"account": "a" * 33, "token": "t"}, "longer than 32 bytes"),
        ("127.0.0.1:1", {"heartbeat_s": 0}, "heartbeat_s is 0"),
        ("127.0.0.1:1", {"max_in_flight": 2.5}, "max_in_flight is 2.5"),
        ("127.0.0.1:1", {"tls": "ca.pem"}, "a bool or an SSLContext"),
    ],
)
def test_wrong_arguments(address, options, words):
    with pytest.raises(LocalError, match=words):
        connect(address, **options)


async def test_nobody_listens():
    with closed_port() as address, pytest.raises(DisconnectedError, match="connection refused"):
        await connect(address)


@pytest.mark.parametrize(
    ("greeting", "words"),
    [
        (b"", "no answer for 0.2 s"),
        (b"hello\n", "no answer for 0.2 s"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not speak Tradehall's protocol"),
        (encode(Heartbeat()), "answered a logon with Heartbeat"),
    ],
)
async def test_a_server_that_is_not_tradehall(greeting, words):
    async def greet(reader, writer):
        writer.write(greeting)
        await reader.read()

    async with serving(greet) as address:
        with pytest.raises(DisconnectedError, match=words):
            await connect(address, timeout_s=0.2 if "no answer" in words else PATIENCE_S)


@pytest.mark.parametrize("replies", [[], [OrderResponse(999, 0)]])
async def test_a_server_that_skips_or_confuses_a_response(replies):
    async with scripted(lambda request: replies) as address, connect(address) as client:
        with pytest.raises(DisconnectedError, match="out of turn"):
            await client.buy(1, 1, 5)


async def test_a_server_that_takes_each_logon_and_then_hangs_up():
    def hang_up(request):
        raise ConnectionResetError

    async with (
        scripted(hang_up) as address,
        connect(address, account="ann", token="t", reconnect_s=0.3) as client,
    ):
        with pytest.raises(DisconnectedError, match=r"gave up after 0\.3 s"):
            await client.buy(1, 1, 5)


async def test_a_lost_connection_fails_every_pending_call(open_venue, listing):
    async def pipelined():
        async with client.pipeline() as pipeline:
            for _ in range(10):
                await pipeline.buy(listing, 1, 5)

    async with (
        Relay(open_venue.address) as relay,
        connect(relay.address, max_in_flight=2) as client,
    ):
        book = await client.subscribe(listing)
        await book.changed()
        relay.swallowing = True
        calls = [client.buy(listing, 1, 5), client.positions(), client.barrier(), pipelined()]
        calls += [anext(client.reports()), book.changed()]
        asyncio.get_running_loop().call_later(0.02, relay.cut)
        results = await asyncio.gather(*calls, return_exceptions=True)
        assert [type(result) for result in results] == [DisconnectedError] * 6
        assert not (client.connected or book.live)
        with pytest.raises(DisconnectedError, match="connection was lost"):
            await client.cancel(1)


def accept(request):
    return [OrderResponse(request.order_id, 0)]


async def test_a_server_that_falls_silent():
    async with (
        scripted(accept) as address,
        Relay(address) as relay,
        connect(relay.address, timeout_s=0.5, heartbeat_s=0.05) as client,
    ):
        relay.swallowing = True
        with pytest.raises(DisconnectedError, match=r"no answer for 0\.5 s"):
            await client.buy(1, 1, 5)


async def test_a_paused_script_keeps_its_anonymous_connection():
    heard = []
    async with (
        scripted(accept, heard.append) as address,
        connect(address, timeout_s=0.4, heartbeat_s=0.05) as client,
    ):
        order = asyncio.create_task(client.buy(1, 1, 5))
        await asyncio.sleep(0)
        time.sleep(0.6)
        assert (await order).open_quantity == 1
    assert Logon() in heard  # which asks the venue for no check of heartbeats


async def test_a_wrong_token_is_not_retried(open_venue, account):
    with pytest.raises(DisconnectedError, match="wrong name or token") as raised:
        await connect(open_venue.address, **account | {"token": "guess"})
    assert raised.value.fault == Fault.LOGON_REFUSED


async def test_tls(tmp_path, open_venue):
    certificate, key = make_certificate(tmp_path)
    trusting = ssl.create_default_context(cafile=certificate)
    both = tmp_path / "both.pem"
    both.write_bytes(certificate.read_bytes() + key.read_bytes())
    async with start_venue("--tls-cert", both) as venue:
        async with connect(venue.address, tls=trusting) as client, client.pipeline() as pipeline:
            for _ in range(3000):
                await pipeline.buy(1, 1, 5)
            assert len(await client.open_orders()) == 3000
        with connect_blocking(venue.address, tls=trusting) as blocking:
            assert blocking.cancel(blocking.buy(1, 7, 5).order_id).cancelled_quantity == 7
        with pytest.raises(DisconnectedError, match="certificate is not trusted"):
            await connect(venue.address, tls=True)
        with pytest.raises(DisconnectedError, match="does it use TLS"):
            await connect(venue.address)
    with pytest.raises(DisconnectedError, match="does it use TLS"):
        await connect(open_venue.address, tls=trusting)

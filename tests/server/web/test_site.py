import asyncio
import contextlib
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import aiohttp
import pytest

from tests.server.web.web_support import (
    OPERATOR_TOKEN,
    WebServer,
    fetch,
    open_console,
    read_metrics,
)
from tests.support import PATIENCE_S, eventually, wait_until
from tradehall_client import RejectedError, connect_blocking
from tradehall_server.server import Listeners, Server
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import hash_token

AS_OPERATOR = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}


def dial(server):
    return socket.create_connection(("127.0.0.1", server.ports["http"]), PATIENCE_S)


def send_raw(server, data):
    """All that comes back before the server closes."""
    with dial(server) as connection, connection.makefile("rb") as answer:
        connection.sendall(data)
        return answer.read()


async def test_other_sites_and_rebound_names_are_refused():
    with WebServer("--venue", "flowers", "--allowed-hosts", "Venue.example") as server:
        for host, status in [
            ("localhost:1", 200),
            ("[::1]:8080", 200),
            ("venue.example", 200),
            ("rebound.example", 403),
            ("127.0.0.1.rebound.example:80", 403),
            ("localhost:80@rebound.example", 403),
        ]:
            headers = {"Host": host, "Origin": f"http://{host}"}
            assert fetch(server.url, headers=headers)[0] == status
        for origin in ["http://other.example", "null", "http://127.0.0.1:1", ""]:
            headers = AS_OPERATOR | {"Origin": origin}
            assert fetch(f"{server.url}/api/v1/instruments/1/halt", "POST", None, headers)[0] == 403
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                async with open_console(server.url, headers={"Origin": origin}):
                    pass
        async with open_console(server.url, origin=server.url) as console:
            assert not (await console.until(bool))["book"]["halted"]
        assert "default-src 'none'" in fetch(server.url)[1]["Content-Security-Policy"]


def test_requests_are_bounded_in_size_and_time():
    with WebServer("--frame-timeout-ms", 2000) as server, ThreadPoolExecutor() as pool:
        head = "PATCH /api/v1/traders/1/limits HTTP/1.1\r\nHost: localhost\r\n"
        head += f"Authorization: Bearer {OPERATOR_TOKEN}\r\n"
        unfinished = ("", head, f"{head}Content-Length: 9\r\n\r\n{{")
        waiting = [pool.submit(send_raw, server, each.encode()) for each in unfinished]
        assert b" 400 " in send_raw(
            server, f"{head}Transfer-Encoding: chunked\r\n\r\nzz\r\n".encode()
        )
        assert b" 400 " in send_raw(server, f"{head}X: {'x' * 9000}\r\n\r\n".encode())
        assert server.api("PATCH", "traders/1/limits", b" " * 5000)[0] == 413
        assert server.api("GET", "trades?limit=0")[0] == 400
        assert fetch(f"{server.url}/static/..%2Fsite.py")[0] == 404
        assert waiting[0].result() == waiting[1].result() == b""
        assert b" 408 " in waiting[2].result()
        assert OPERATOR_TOKEN not in server.log()


def test_connections_are_bounded_and_one_that_never_reads_is_dropped():
    limits = ("--max-web-connections", 2, "--write-timeout-ms", 300)
    with WebServer(*limits) as server, dial(server), dial(server) as deaf:
        status, _, answer = fetch(f"{server.url}/ws")
        assert (status, answer) == (503, {"error": "too many web connections; the limit is 2"})
        deaf.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1500)
        wait_until(lambda: server.events("dropped"))
        assert fetch(f"{server.url}/healthz")[2] == {"role": "primary"}


def test_metrics_count_what_was_done(tmp_path):
    with WebServer("--data-dir", tmp_path) as server, connect_blocking(server.address) as trader:
        trader.buy(1, 10, "5")
        trader.sell(1, 4, "5")
        with pytest.raises(RejectedError):
            trader.cancel(99)
        metrics = read_metrics(server.url)
    expected = {
        "tradehall_messages_total": 3,
        "tradehall_rejects_total unknown_order_id": 1,
        "tradehall_rejects_total zero_price": 0,
        "tradehall_trades_total": 1,
        "tradehall_open_orders": 1,
        "tradehall_connections trading": 1,
        "tradehall_connections http": 1,
        "tradehall_role primary": 1,
        "tradehall_batch_seconds_count": 3,
    }
    assert {name: metrics[name] for name in expected} == expected
    assert metrics["tradehall_commit_seconds_count"] >= 3
    assert metrics["tradehall_commit_seconds_sum"] > 0


class SlowStore:
    """Recovers and commits only when it is let."""

    keeps_history = True
    is_following = False

    def __init__(self):
        self.may_recover, self.may_commit = asyncio.Event(), asyncio.Event()
        self.may_commit.set()
        self.is_waiting = False

    async def recover(self):
        await self.may_recover.wait()
        for entry in ():
            yield entry

    async def append(self, _):
        self.is_waiting = not self.may_commit.is_set()
        await self.may_commit.wait()

    async def watch_for_takeover(self):
        await asyncio.Event().wait()

    def waiting_s(self):
        return 0

    async def size_bytes(self):
        return 0

    async def close(self):
        pass


@contextlib.asynccontextmanager
async def serve_here(store, standby=False):
    config = VenueConfig(operator_token_hash=hash_token(OPERATOR_TOKEN))
    server = Server(config, Listeners(port=0, http_port=0), store, standby)
    running = asyncio.create_task(server.run())
    try:
        yield server, f"http://127.0.0.1:{await eventually(lambda: server.ports.get('http'))}"
    finally:
        server.stopping.set()
        await running


@pytest.mark.parametrize(("role", "status"), [("starting", 503), ("standby", 200)])
async def test_health_tells_the_role_from_before_recovery(role, status):
    async def get(path):
        return (await asyncio.to_thread(fetch, url + path))[::2]

    store = SlowStore()
    async with serve_here(store, standby=role == "standby") as (server, url):
        assert await get("/healthz") == (status, {"role": role})
        assert await get("/healthz?role=primary") == (503, {"role": role})
        assert (await get("/ws"))[0] == (await get("/api/v1/traders"))[0] == 503
        assert f'tradehall_role{{role="{role}"}} 1.0' in (await get("/metrics"))[1]
        store.may_recover.set()
        await server.serving.wait()
        assert await get("/healthz?role=primary") == (200, {"role": "primary"})


async def test_nothing_is_told_before_it_is_durable():
    store = SlowStore()
    store.may_recover.set()
    async with serve_here(store) as (server, url):
        await server.serving.wait()
        async with open_console(url) as trader, open_console(url) as onlooker:
            await asyncio.to_thread(read_metrics, url)
            store.may_commit.clear()
            answer = asyncio.create_task(trader.order("buy", 10, "5"))
            await eventually(lambda: store.is_waiting)
            traders = asyncio.to_thread(fetch, f"{url}/api/v1/traders", headers=AS_OPERATOR)
            shown = onlooker.until(lambda state: state["book"]["bids"])
            told = [answer, asyncio.create_task(traders), asyncio.create_task(shown)]
            # The scrape gives up on the journal after a second, in which the others could speak.
            metrics = await asyncio.to_thread(read_metrics, url)
            assert (metrics["tradehall_journal_stalled"], metrics["tradehall_open_orders"]) == (
                1,
                0,
            )
            assert not any(task.done() for task in told)
            health = await asyncio.to_thread(fetch, f"{url}/healthz")
            assert health[::2] == (503, {"role": "stalled"})
            store.may_commit.set()
            await asyncio.gather(*told)


@pytest.mark.parametrize(
    ("words", "extra"), [("serve --port 0 --http-port 0", "web"), ("demo --http-port 0", "all")]
)
def test_a_base_install_says_what_to_add(words, extra):
    program = (
        "import sys; sys.modules['aiohttp'] = None\n"
        "from tradehall_apps.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, f'pip install ".[{extra}]"' in done.stderr) == (1, True)

"""A server with its HTTP port on, and plain clients of its API and its console socket."""

import contextlib
import json
import urllib.error
import urllib.request

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from tests.accounts import as_account
from tests.support import PATIENCE_S, ServerProcess

OPERATOR_TOKEN = "the-token-of-the-operator"
ALICE = as_account("alice")


def fetch(url, method="GET", body=None, headers=None, context=None):
    """The status, the headers and the body, which is parsed if it is JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(url, data, headers or {}, method=method)
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        response = opener.open(request, timeout=PATIENCE_S)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        text = response.read().decode()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, response.headers, json.loads(text) if is_json else text


def read_metrics(url):
    """Each sample's value, by its name followed by its labels' values."""
    families = text_string_to_metric_families(fetch(f"{url}/metrics")[2])
    return {
        " ".join([sample.name, *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


class WebServer(ServerProcess):
    def __init__(self, *flags, **options):
        super().__init__("--http-port", 0, "--operator-token", OPERATOR_TOKEN, *flags, **options)
        self.url = f"http://127.0.0.1:{self.ports['http']}"

    def api(self, method, path, body=None, token=OPERATOR_TOKEN):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        status, _, answer = fetch(f"{self.url}/api/v1/{path}", method, body, headers)
        return status, answer

    def __exit__(self, *_):
        errors = self.events("internal error")
        super().__exit__()
        assert not errors, errors


@contextlib.asynccontextmanager
async def open_console(url, credentials=None, **options):
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"{url}/ws", **options) as socket,
    ):
        await socket.send_json({"type": "logon", **(credentials or {})})
        yield ConsoleClient(socket, await socket.receive_json(timeout=PATIENCE_S))


class ConsoleClient:
    """Keeps what the page would: the latest of each part, candles, orders and fills."""

    def __init__(self, socket, greeting):
        self.socket = socket
        self.greeting = greeting
        self.state = {}
        self.orders, self.fills = {}, []
        self.candles = {}
        self.updates = 0

    async def ask(self, kind, **fields):
        await self.socket.send_json({"type": kind, **fields})
        return await self.answer()

    async def order(self, side, quantity, price, listing_id=1, **terms):
        order = {"listing_id": listing_id, "side": side, "quantity": quantity, "price": price}
        return await self.ask("order", **order, **terms)

    async def answer(self):
        while (message := await self._receive())["type"] != "answer":
            pass
        return message

    async def until(self, condition):
        while not ("book" in self.state and condition(self.state)):
            await self._receive()
        return self.state

    async def _receive(self):
        message = await self.socket.receive_json(timeout=PATIENCE_S)
        if message["type"] == "update":
            self.updates += 1
            self.state |= message
        if mine := message.get("mine"):
            if mine["reset"]:
                self.orders, self.fills = {}, []
            self.orders |= {each["number"]: each for each in mine["orders"] + mine["changed"]}
            self.fills = mine["fills"] + self.fills
        if chart := message.get("chart"):
            earlier = {} if chart["reset"] else self.candles
            self.candles = earlier | {start_s: rest for start_s, *rest in chart["candles"]}
        return message

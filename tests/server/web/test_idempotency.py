"""An operator's command acts once, however often it is sent with one key."""

import contextlib
import socket
import threading

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from tests.accounts import write_venue
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer, fetch
from tests.support import PATIENCE_S, tradehall
from tradehall_server.operator.client import Operator
from tradehall_server.operator.transport import OperatorError
from tradehall_server.web import idempotency


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    venue = write_venue(
        tmp_path_factory.mktemp("venue"), "any_listing = true\n[limits]\ncash = 100", alice=""
    )
    with WebServer("--venue", venue) as server:
        yield server


def cash(server):
    return float(server.api("GET", "traders/alice")[1]["cash"])


def transfer(server, key, amount, verb="deposit", token=OPERATOR_TOKEN, **headers):
    headers |= {"Authorization": f"Bearer {token}", "Idempotency-Key": key}
    url = f"{server.url}/api/v1/traders/alice/{verb}"
    status, _, answer = fetch(url, "POST", {"amount": amount}, headers)
    return status, answer


def test_a_key_stands_for_one_request(server):
    before = cash(server)
    first = transfer(server, "a", 5)
    transfer(server, "b", 5)
    assert transfer(server, "a", 5) == first
    assert transfer(server, "a", 6)[0] == transfer(server, "a", 5, "withdraw")[0] == 422
    assert transfer(server, "a", 5, token="a-guess")[0] == 401
    assert {transfer(server, key, 5)[0] for key in ("", "a b", "é", "k" * 129)} == {400}
    assert transfer(server, "c", 5, **{"Idempotency-Age-Ms": "soon"})[0] == 400
    assert cash(server) == before + 10


def test_a_repeat_from_before_the_servers_start_is_refused(server):
    before = cash(server)
    status, answer = transfer(server, "old", 5, **{"Idempotency-Age-Ms": "3600000"})
    assert (status, cash(server)) == (409, before)
    assert "outcome of the first attempt is unknown" in answer["error"]


def test_a_key_outlives_a_crash(tradehall_venue):
    venue = tradehall_venue
    venue.add_account("alice", cash=100)
    assert transfer(venue, "pay", 5, token=venue.operator_token)[0] == 200
    venue.restart()
    again = [transfer(venue, "pay", amount, token=venue.operator_token)[0] for amount in (5, 6)]
    assert (again, venue.trader("alice").cash) == ([409, 422], 105)


def test_a_key_outlives_a_crash_though_an_attempt_never_arrived(tradehall_venue):
    """`admin --idempotency-key` gives an age only on its second try."""

    def pay(key, **headers):
        return transfer(venue, key, 5, token=venue.operator_token, **headers)[0]

    venue, second_try = tradehall_venue, {"Idempotency-Age-Ms": "1"}
    venue.add_account("alice", cash=100)
    assert (pay("a"), pay("b", **second_try)) == (200, 200)
    venue.restart()
    assert venue.trader("alice").cash == 110
    assert (pay("a", **second_try), pay("b"), venue.trader("alice").cash) == (409, 409, 110)


@contextlib.contextmanager
def losing_answers(server, lost):
    """A proxy on loopback that passes each request on, and drops the first answers."""

    def relay():
        with contextlib.suppress(OSError):
            for number in range(lost + 1):
                client, _ = listener.accept()
                with client, socket.create_connection(("127.0.0.1", server.ports["http"])) as venue:
                    venue.sendall(until_the_bodys_end(client))
                    answer = until_the_bodys_end(venue)
                    client.sendall(answer if number == lost else answer[: -5 * number])

    def until_the_bodys_end(source):
        data = b""
        while not data.endswith(b"}") and (more := source.recv(65536)):
            data += more
        return data

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        threading.Thread(target=relay, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_the_client_tries_again_when_an_answer_is_lost_or_cut_short(server):
    before = cash(server)
    with losing_answers(server, 2) as url:
        assert Operator(url, OPERATOR_TOKEN).deposit("alice", 7).cash == before + 7
    with losing_answers(server, 3) as url, pytest.raises(OperatorError, match="may have taken"):
        Operator(url, OPERATOR_TOKEN).deposit("alice", 7)
    assert cash(server) == before + 14


def test_admin_takes_a_key(server):
    before = cash(server)
    flags = ("--url", server.url, "--operator-token", OPERATOR_TOKEN, "--idempotency-key", "pay-1")
    first, second = (tradehall("admin", *flags, "deposit", "alice", "3").stdout for _ in range(2))
    assert (first, cash(server)) == (second, before + 3)


@pytest.mark.parametrize(("bound", "most"), [("MAX_KEYS", 2), ("MAX_ANSWER_BYTES", 20)])
async def test_the_oldest_keys_are_forgotten(monkeypatch, bound, most):
    async def give(key, **headers):
        request = make_mocked_request("POST", "/", {"Idempotency-Key": key, **headers})
        return (await keys.once(request, perform))["n"]

    async def perform():
        return {"n": next(numbers)}

    monkeypatch.setattr(idempotency, bound, most)
    keys, numbers = idempotency.IdempotencyKeys(), iter(range(9))
    assert [await give(key) for key in "abbcba"] == [0, 1, 1, 2, 1, 3]
    with pytest.raises(web.HTTPConflict):
        await give("b", **{"Idempotency-Age-Ms": "60000"})

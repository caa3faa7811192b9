"""Requests that come together or in pieces, on a venue with a journal and no sandbox."""

import json
import socket
from http.client import parse_headers
from urllib.parse import urlencode

import pytest
from wsproto import events

from benchmarks.harness.processes import ServerProcess
from tests.server.gateway.binance.client import BUY, Socket, now_ms, sign
from tradehall_server.gateway.binance.transport.request_reader import RequestReader


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    journal = tmp_path_factory.mktemp("binance") / "journal"
    with ServerProcess("--venue=crypto", "--binance-port=0", "--data-dir", journal) as running:
        yield running


@pytest.fixture
def client(venue):
    client = Socket(venue)
    yield client
    client.socket.close()


def posted(name):
    form = urlencode(BUY | {"newClientOrderId": name, "timestamp": now_ms(), "recvWindow": 60_000})
    form += f"&signature={sign('alice-secret', form)}"
    headers = f"Host: a\r\nX-MBX-APIKEY: alice-key\r\nContent-Length: {len(form)}\r\n"
    return f"POST /api/v3/order HTTP/1.1\r\n{headers}\r\n{form}".encode()


def test_pipelined_orders_are_answered_in_order_and_before_a_fault(venue):
    names = [f"order-{number}" for number in range(40)]
    with socket.create_connection(("127.0.0.1", venue.ports["binance"]), 20) as connection:
        connection.sendall(b"".join(map(posted, names)) + b"nonsense\r\n\r\n")
        with connection.makefile("rb") as file:
            answers = [
                json.loads(file.read(int(parse_headers(file)["Content-Length"])))
                for _ in iter(file.readline, b"")
            ]
    assert [each.get("clientOrderId") for each in answers] == [*names, None]


def test_a_request_with_known_headers_reads_alike_wherever_it_is_cut():
    first, second = posted("a"), posted("b")
    for cut in range(len(second) + 1):
        reader = RequestReader(4096)
        _, known = reader.read(first, 0)
        end, request = reader.read(second[:cut], 0)
        if request is None:
            end, request = reader.read(second, 0)
        assert end == len(second)
        assert request[:5] == (*known[:4], second.partition(b"\r\n\r\n")[2])


def test_frames_of_each_kind_and_length_come_in_one_write(client):
    ids = ["é" * length for length in (*range(20), 1000)]
    sent = [events.TextMessage(json.dumps({"id": each, "method": "ping"})) for each in ids]
    sent += [events.TextMessage('{"id": "é", ', message_finished=False), events.Ping(b"")]
    sent += [events.TextMessage("", message_finished=False), events.TextMessage('"method":"ping"}')]
    client.socket.sendall(b"".join(map(client.protocol.send, sent)))
    assert [client.read()["id"] for _ in range(len(ids) + 1)] == [*ids, "é"]


@pytest.mark.parametrize(
    "frame",
    [
        b"\x81\x81\0\0\0\0\xff",  # no UTF-8
        b"\x81\x02{}",  # no mask
        b"\x81\xff" + b"\x7f" * 8,  # too long, which its head alone tells
        b"\x01\x81\0\0\0\0{\x81\x82\0\0\0\0{}",  # a message within another
    ],
)
def test_a_faulty_frame_closes_the_socket(client, frame):
    client.socket.sendall(frame)
    with pytest.raises(EOFError):
        client.read()


def test_no_depth_of_nesting_breaks_the_socket(client):
    for depth in range(940, 1010):
        client.send(f'{{"method": "ping", "params": {{"a": {"[" * depth}{"]" * depth}}}}}')
        assert client.read()["status"] in (200, 400)


def test_an_answer_of_over_64_kib_is_one_frame(client):
    answer = client.ask("klines", {"symbol": "BTCUSDT", "interval": "1m", "limit": 1000})
    assert len(json.dumps(answer, separators=(",", ":"))) > 65536
    assert len(answer["result"]) == 1000

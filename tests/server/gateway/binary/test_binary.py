"""The trading port, through real sockets."""

import itertools
import signal
import socket
import struct
import time
from random import Random

import pytest

from tests.support import OUTSIDE_DATA, ServerProcess, wait_until
from tests.wire import Wire, brief, buy, sell
from tradehall_protocol import (
    DeleteOrder,
    Done,
    Fault,
    Heartbeat,
    Logon,
    ModifyOrderQuantity,
    NewOrder,
    OrderResponse,
    ProtocolError,
    Query,
    Reason,
    ReplaceOrder,
    Side,
    Trade,
    encode,
)

_listings = itertools.count(1)


@pytest.fixture(scope="module")
def server():
    with ServerProcess() as server:
        yield server


@pytest.fixture
def listing():
    return next(_listings)


def with_header(message, version=1, size=None, kind=None):
    frame = encode(message)
    size = message.SIZE if size is None else size
    return struct.pack(">HH12xH", version, size, kind or message.TYPE) + frame[18:]


def test_traders_of_either_byte_order_both_get_their_reports(server, listing):
    with Wire(server.port, "big") as seller, Wire(server.port, "little") as buyer:
        seller.ask(NewOrder(listing, 1, 10, 100, Side.SELL))
        _, bought = buyer.ask(NewOrder(listing, 1, 4, 105, Side.BUY))
        (sold,) = seller.ask()
    assert brief([bought, sold]) == ["FILL #1 4@100", "PARTIAL_FILL #1 4@100 leaves 6"]
    assert bought.trade_id == sold.trade_id != 0


@pytest.mark.parametrize("seed", range(3))
def test_however_tcp_splits_or_joins_the_frames(server, listing, seed):
    requests = [
        NewOrder(listing, 1, 10, 100, Side.BUY),
        ModifyOrderQuantity(1, 8),
        ReplaceOrder(1, 8, 101),
        Trade(listing, 77, -5, 100),
        sell(2, 3, 101, listing),
        DeleteOrder(1),
    ]
    data, random = b"".join(map(encode, requests)), Random(seed)
    with Wire(server.port) as wire, Wire(server.port) as pacer:
        while data:
            size = random.randint(1, 1 + 40 * seed)
            wire.socket.sendall(data[:size])
            data = data[size:]
            pacer.ask()  # so that the server reads each piece by itself
        assert brief(wire.ask()) == [
            *("ok #1", "NEW #1 10@100", "ok #1", "REPLACED #1 8@100", "ok #1", "REPLACED #1 8@101"),
            *("ok #77", "ok #2", "FILL #2 3@101", "PARTIAL_FILL #1 3@101 leaves 5"),
            *("ok #1", "CANCELLED #1 5@101"),
        ]


def test_headers_count_from_one_keep_the_version_and_tell_the_time(server, listing):
    order = NewOrder(listing, 1, 10, 100, Side.BUY)
    before = time.time_ns()
    with Wire(server.port) as wire:
        wire.socket.sendall(with_header(order, version=0, size=0) + with_header(DeleteOrder(1)))
        frames = [wire.next_frame() for _ in range(4)]
    assert [(f.sequence_number, f.version) for f in frames] == [(1, 0), (2, 0), (3, 1), (4, 1)]
    assert all(before <= frame.timestamp_ns <= time.time_ns() for frame in frames)


@pytest.mark.parametrize(
    ("bad_frame", "fault"),
    [
        (with_header(DeleteOrder(1), version=2), Fault.UNSUPPORTED_VERSION),
        (with_header(DeleteOrder(1), size=11), Fault.WRONG_SIZE),
        (with_header(ReplaceOrder(1, 1, 1), size=0), Fault.WRONG_SIZE),
        (with_header(DeleteOrder(1), size=60000), Fault.FRAME_TOO_LARGE),
        (with_header(DeleteOrder(1), kind=99), Fault.UNKNOWN_TYPE),
        (encode(OrderResponse(1, 0)), Fault.UNKNOWN_TYPE),
        (encode(Logon()), Fault.LOGON_NOT_FIRST),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", Fault.UNSUPPORTED_VERSION),
    ],
)
def test_an_untrustworthy_frame_closes_that_connection_only(server, listing, bad_frame, fault):
    with Wire(server.port) as bystander, Wire(server.port) as wire:
        after = encode(buy(2, 1, 100, listing)) * 2000
        wire.socket.sendall(encode(buy(1, 1, 100, listing)) + bad_frame + after)
        *answers, error = wire.until_closed()
        assert brief(answers) == ["ok #1", "NEW #1 1@100"]
        assert isinstance(error, ProtocolError) and error.fault == fault
        assert brief(bystander.ask(sell(1, 1, 100, listing))) == ["ok #1", "NEW #1 1@100"]


def test_a_bad_value_leaves_the_connection_alive(server, listing):
    with Wire(server.port) as wire:
        assert brief(wire.ask(NewOrder(listing, 1, 5, 100, 0), Query(4, 9))) == [
            *("refused #1", "REJECTED #1 5@100 INVALID_SIDE"),
            Done(4, Reason.INVALID_SUBJECT),
        ]


def test_a_client_that_has_finished_sending_still_gets_every_answer(server, listing):
    with Wire(server.port) as wire:
        wire.send(*(buy(n, 1, 100, listing) for n in range(5000)), *[Heartbeat(5)] * 200)
        wire.socket.shutdown(socket.SHUT_WR)
        assert len(wire.until_closed()) == 2 * 5000 + 200


def test_a_reset_connection_loses_its_orders_and_harms_nobody(server, listing):
    with Wire(server.port) as wire:
        wire.ask(*(buy(n, 1, 100, listing) for n in range(100)))
        wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        peer = "{}:{}".format(*wire.socket.getsockname())
    wait_until(lambda: any(event["peer"] == peer for event in server.events("disconnected")))
    with Wire(server.port) as wire:
        assert brief(wire.ask(sell(1, 1, 100, listing))) == ["ok #1", "NEW #1 1@100"]


def test_replies_orders_withholds_two_responses_but_not_after_a_logon():
    requests = [buy(1, 5, 100), Trade(1, 8, 2, 100), ModifyOrderQuantity(1, 4), DeleteOrder(1)]
    with ServerProcess("--risk-only", "--replies", "orders") as server:
        with Wire(server.port) as wire:
            assert brief(wire.ask(*requests)) == ["ok #1", "ok #1"]
        with Wire(server.port) as wire:
            accepted, *responses = wire.ask(Logon(), *requests)
            assert (accepted.risk_only, len(responses)) == (1, 4)


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_and_exits_cleanly(signal_number):
    with ServerProcess() as server, Wire(server.port) as wire:
        wire.send(*(buy(n, 1, 100) for n in range(20_000)))
        wire.next_frame()
        server.process.send_signal(signal_number)
        rest = wire.until_closed()
        assert len(rest) % 2 == 1, "a response came without its report"
        assert server.process.wait() == 0
        assert server.events("stopped")
        assert len(server.log().splitlines()) < 10, "orders are not logged"


@pytest.mark.outside_data
@pytest.mark.parametrize(
    ("byte_order", "replies", "statuses"),
    [("big", "all", [0, 0, 0, 1, 0, 0, 0]), ("little", "orders", [0, 0, 0, 1, 0, 1, 1])],
)
def test_recorded_risk_clients_get_their_answers(byte_order, replies, statuses):
    flags = ("--risk-only", "--max-buy", 20, "--max-sell", 15, "--replies", replies)
    with ServerProcess(*flags) as server, Wire(server.port, byte_order) as wire:
        wire.socket.sendall((OUTSIDE_DATA / f"risk-clients/{byte_order}-endian.bin").read_bytes())
        wire.socket.shutdown(socket.SHUT_WR)
        assert [response.status for response in wire.until_closed()] == statuses

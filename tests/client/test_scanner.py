import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol import ExecutionReport, Heartbeat, OrderResponse, Reason, Status, encode

BIG_ID = 2**64 - 1


def report(order_id, status, trade_id=0, quantity=0, reason=0):
    return ExecutionReport(1, order_id, 9, trade_id, 100, quantity, 0, ord("B"), status, reason)


REPLIES = [
    OrderResponse(1, 0),
    report(1, Status.NEW, quantity=10),
    OrderResponse(BIG_ID, 0),
    report(BIG_ID, Status.FILL, 1, 4),
    report(1, Status.PARTIAL_FILL, 1, 4),
    Heartbeat(7),
    report(1, Status.FILL, 2, 6),
    OrderResponse(1, 1),
    report(1, Status.REQUEST_REJECTED, reason=Reason.UNKNOWN_ORDER_ID),
    report(1, Status.BUSTED, 2, 6),
]


@given(st.sampled_from(["big", "little"]), st.integers(1, 600))
def test_counts_do_not_depend_on_byte_order_or_splits(byte_order, size):
    data = b"".join(encode(reply, byte_order=byte_order) for reply in REPLIES)
    scanner = ReplyScanner(byte_order == "little", struct.pack("<2Q", BIG_ID, 1), first=1)
    others = [scanner.feed(data[at : at + size]) for at in range(0, len(data), size)]
    assert b"".join(others) == encode(Heartbeat(7), byte_order=byte_order)
    assert (scanner.responses, scanner.rejects) == (3, 1)
    assert (scanner.fills, scanner.trades, scanner.volume) == (3, 2, 10)
    assert scanner.rejects_by_reason == {Reason.UNKNOWN_ORDER_ID: 1}


def test_a_response_out_of_turn_is_an_error():
    scanner = ReplyScanner(expected_ids=struct.pack("<2Q", 1, 2))
    with pytest.raises(ValueError, match="response 2 is for order 1, not 2"):
        scanner.feed(encode(OrderResponse(1, 0)) * 2)

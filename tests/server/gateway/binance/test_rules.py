import re
import time

import pytest

from tests.server.gateway.binance.client import BUY, Rest, Socket


@pytest.mark.parametrize(
    ("keys", "status", "code", "retry_after", "open_orders"),
    [
        ({"do": "error", "code": -2010}, 400, -2010, None, 0),
        ({"do": "error", "status": 429, "retry_after": 7}, 429, -1003, "7", 0),
        ({"do": "error", "status": 418}, 418, -1003, "1", 0),
        ({"do": "error", "code": -1007}, 504, -1007, None, 0),
        ({"do": "error_after", "code": -1007}, 504, -1007, None, 1),
        ({"do": "error_after", "status": 502}, 502, -1000, None, 1),
        ({"do": "reject", "reason": "insufficient_balance"}, 400, -2010, None, 0),
    ],
)
def test_an_error_leaves_the_order_live_or_not(
    venue, alice, keys, status, code, retry_after, open_orders
):
    venue.add_rule(on="new", **keys)
    assert (alice.buy()["code"], alice.status) == (code, status)
    assert alice.headers["Retry-After"] == retry_after
    assert len(alice("GET openOrders")) == open_orders
    assert alice.buy()["status"] == "NEW"


def test_the_rules_of_every_port_work_here(venue, alice):
    venue.add_rule(on="new", do="fill", quantity="0.004", client_order_id="mine")
    venue.add_rule(on="new", do="delay_before", ms=50)
    venue.add_rule(on="cancel", do="fill")
    started = time.monotonic()
    order = Socket(venue).signed("order.place", **BUY, newClientOrderId="mine")["result"]
    assert order["executedQty"] == "0.00400000" and time.monotonic() - started >= 0.05
    assert alice("DELETE order", symbol="BTCUSDT", origClientOrderId="mine")["code"] == -2011
    venue.add_rule(on="query", do="reject", text="not now")
    assert alice("GET account")["msg"] == "not now"
    for do, open_orders in (("disconnect_before", 0), ("disconnect_after", 1)):
        venue.add_rule(on="new", do=do)
        with pytest.raises(ConnectionError):
            Rest(venue).buy()
        assert len(alice("GET openOrders")) == open_orders
    lost = r'> POST /api/v3/order.*signature=\*+\n.* ! rule .*\n.* x 200 {"symbol":"BTCUSDT"'
    assert re.search(lost, venue.transcript())


def test_dropped_streams_miss_the_order(venue, alice, stream):
    feed = Socket(venue, "/ws/btcusdt@trade")
    venue.add_rule(on="new", do="drop_streams")
    assert alice.buy()["status"] == "NEW"
    for each in (stream, feed):
        with pytest.raises(EOFError):
            each.read()


def test_a_gap_skips_one_depth_id(venue, alice):
    feed = Socket(venue, "/ws/btcusdt@depth@100ms")
    alice.buy()
    venue.add_rule(on="new", do="gap")
    alice.buy()
    assert feed.read()["u"] + 2 == feed.read()["U"]


def test_a_skewed_clock_refuses_clients_until_they_follow_it(venue, alice):
    rule = venue.add_rule(on="query", do="skew", skew_ms=90_000)
    assert alice.buy()["code"] == -1021
    assert alice.buy(timestamp=alice("GET time")["serverTime"])["status"] == "NEW"
    venue.remove_rule(rule)
    assert alice.buy()["status"] == "NEW"


def test_a_reset_gives_the_port_a_new_venue(venue, alice, stream):
    alice.buy()
    venue.reset_sandbox()
    with pytest.raises(EOFError):
        stream.read(lambda _: False)
    assert Rest(venue)("GET openOrders") == []

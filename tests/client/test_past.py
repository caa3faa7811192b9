"""An order's record, amend, public trades and candles, through the SDK and the operator."""

import socket
from datetime import timedelta
from decimal import Decimal

import pytest

from tests.wire import Wire, buy, sell
from tradehall_client import (
    LocalError,
    OrderState,
    Port,
    Reason,
    RejectedError,
    Status,
    TradesMissedError,
)
from tradehall_protocol import Decoder, Done, HistoryQuery, encode
from tradehall_server.operator.transport import OperatorError
from tradehall_server.testing import start_venue


def test_a_finished_order_keeps_its_fills_through_a_bust_and_a_restart(tradehall_venue):
    venue = tradehall_venue
    with venue.connect_blocking("ann") as ann, venue.connect_blocking("bob") as bob:
        bob.sell(1, 10, "10.00")
        bob.sell(1, 20, "10.10")
        order_id = ann.buy(1, 50, "10.10").order_id
        ann.cancel(order_id)
        totals = [(each.filled_quantity, each.average_price) for each in ann.reports(wait_s=0)]
        average = Decimal("10.06666667")
        assert totals == [(10, Decimal(10)), (30, average), (30, average)]
        venue.bust(ann.fills()[-1].trade_id)
    venue.restart()
    with venue.connect_blocking("ann") as ann:
        order = ann.order(order_id)
    assert (order.state, order.port) == (OrderState.CANCELLED, Port.BINARY)
    assert (order.total_quantity, order.filled_quantity, order.open_quantity) == (50, 20, 0)
    assert order.average_price == Decimal("10.10")
    assert [(each.quantity, each.busted) for each in order.fills] == [(10, True), (20, False)]
    story = venue.order(order.exchange_order_id).events
    fill = Status.PARTIAL_FILL
    assert [each.status for each in story] == [
        Status.NEW,
        fill,
        fill,
        Status.CANCELLED,
        Status.BUSTED,
    ]


def test_an_amend_counts_what_has_filled(tradehall_venue):
    with tradehall_venue.connect_blocking() as ann, tradehall_venue.connect_blocking() as bob:
        order_id = ann.buy(1, 100, "10.00").order_id
        bob.sell(1, 60, "10.00")
        assert ann.amend(order_id, "10.01", 100).open_quantity == 40
        assert ann.amend(order_id, price="10.02").open_quantity == 40
        assert ann.amend(order_id, total_quantity=70).open_quantity == 10
        assert ann.amend(order_id, total_quantity=50).cancelled_quantity == 10
        order = ann.order(order_id)
        assert (order.filled_quantity, order.price) == (60, Decimal("10.02"))
        with pytest.raises(RejectedError, match="unknown order id"):
            ann.amend(order_id, "10.00")
        for nothing in ({}, {"total_quantity": 0}, {"price": "0"}):
            with pytest.raises(LocalError):
                ann.amend(order_id, **nothing)


def test_a_refused_order_has_its_terms_and_hides_no_open_one(tradehall_venue):
    with tradehall_venue.connect_blocking("ann") as ann:
        ann.buy(1, 5, "1.00", order_id=7)
        for order_id, quantity in ((7, 6), (8, 2**64 - 1)):
            with pytest.raises(RejectedError):
                ann.buy(1, quantity, "2.00", order_id=order_id)
        assert ann.order(7).state is OrderState.OPEN
        refused = ann.order(8)
        assert (refused.reason, refused.total_quantity) == (Reason.QUANTITY_TOO_LARGE, 2**64 - 1)
        assert [each.exchange_order_id for each in ann.orders()] == [None, None, 1]
        with pytest.raises(RejectedError, match="remembers no order 9"):
            ann.order(9)
    assert tradehall_venue.orders("ann")[0].total_quantity == 2**64 - 1


def test_pages_cover_every_order_and_fill_once(tradehall_venue):
    venue = tradehall_venue
    with venue.connect_blocking("ann") as ann, venue.connect_blocking("bob") as bob:
        with bob.pipeline() as pipeline:
            for n in range(300):
                pipeline.sell(1, 1, 10 + n)
        noon = venue.advance(hours=1)
        order_id = ann.buy(1, 300, 400).order_id
        bob.sell(2, 1, 5)
        assert [each.price for each in ann.order(order_id).fills] == list(range(10, 310))
        first = bob.orders(1, oldest_first=True, limit=280)
        rest = bob.orders(1, oldest_first=True, cursor=first.cursor)
        assert ([each.price for each in first + rest], rest.cursor) == (list(range(10, 310)), None)
        assert [each.listing_id for each in bob.orders(since=noon)] == [2]
        assert [each.listing_id for each in bob.orders(open=True)] == [2]
        assert (len(bob.fills(limit=1000)), bob.fills(until=noon), bob.fills(2)) == (300, [], [])
        newest = venue.orders("bob", 1, open=False, limit=290)
        oldest = venue.orders("bob", before=newest[-1].number, offset=8)
        assert [each.price for each in oldest] == [11, 10]
        trades = venue.trades(trader="ann", since=noon, before=3)
        assert [venue.trade(each.trade_id).price for each in trades] == [11, 10]
        assert venue.trades(until=noon) == venue.orders(until="1999-12-31") == []
        with pytest.raises(OperatorError, match="since must be a time such as"):
            venue.orders(since="yesterday")


def test_the_operator_finds_and_cancels_an_order_and_sees_the_book(tradehall_venue):
    venue = tradehall_venue
    with venue.connect_blocking("ann") as ann:
        ann.buy(1, 5, "9.50", order_id=77)
        (found,) = venue.orders(client_id="77", open=True)
        assert [(each.price, each.quantity) for each in venue.depth(1).bids] == [
            (Decimal("9.5"), 5)
        ]
        assert venue.cancel_order(found.exchange_order_id).reason is Reason.CANCELLED_BY_OPERATOR
        assert ann.order(77).reason is Reason.CANCELLED_BY_OPERATOR
    assert venue.depth(1).bids == []
    for exchange_order_id, status in ((found.exchange_order_id, 409), (2**64 - 1, 404)):
        with pytest.raises(OperatorError) as refusal:
            venue.cancel_order(exchange_order_id)
        assert refusal.value.status == status


def test_public_trades_and_candles(tradehall_venue):
    venue = tradehall_venue
    with venue.connect_blocking("ann") as ann, venue.connect_blocking(max_reports=3) as watcher:
        stream = watcher.trades(1, wait_s=0.01)
        for prices in ((10, 12, 9, 11), (20,)):
            for price in prices:
                ann.sell(1, 2, price)
                ann.buy(1, 2, price)
            venue.advance(minutes=1)
        watcher.barrier()
        assert [next(stream).price for _ in range(3)] == [10, 12, 9]
        with pytest.raises(TradesMissedError):
            next(stream)
        assert list(stream) == []
        first, second = watcher.candles(1, "1m")
        assert (first.open, first.high, first.low, first.close, first.volume) == (10, 12, 9, 11, 8)
        assert second.start - first.start == timedelta(minutes=1)
        assert watcher.candles(1, timedelta(minutes=1), limit=1) == [second]
        with pytest.raises(LocalError, match="whole seconds"):
            watcher.candles(1, "1y")


def test_outside_a_sandbox_only_a_raw_guest_is_not_remembered():
    with start_venue() as venue, venue.connect_blocking() as guest:
        assert guest.order(guest.buy(1, 1, 5).order_id).open_quantity == 1
        with socket.create_connection(("127.0.0.1", venue.ports["trading"])) as raw:
            raw.sendall(encode(HistoryQuery(4)))
            (frame,) = Decoder().feed(raw.recv(1000))
        assert frame.message == Done(4, Reason.ORDERS_NOT_REMEMBERED)


def test_the_operator_sees_and_cancels_a_raw_guests_open_orders():
    with start_venue() as venue, Wire(venue.ports["trading"]) as raw:
        raw.ask(*(buy(order_id, 10, 5) for order_id in range(11, 16)), sell(9, 4, 5))
        first = venue.order(1)
        assert (first.order_id, first.filled_quantity, first.open_quantity) == (11, 4, 6)
        assert (first.average_price, first.entered_at, first.has_all_events) == (None, None, False)
        for exchange_order_id in (2, 4):
            assert venue.cancel_order(exchange_order_id).state is OrderState.CANCELLED
            with pytest.raises(OperatorError, match="is not remembered"):
                venue.order(exchange_order_id)
        assert [level.quantity for level in venue.depth(1).bids] == [26]


def test_reduce_only_is_among_an_open_orders_terms(tradehall_venue):
    with tradehall_venue.connect_blocking("ann") as ann:
        tradehall_venue.sell(1, 10, "5")
        ann.buy(1, 11, "5")
        ann.sell(1, 10, "6", reduce_only=True)
        assert [each.reduce_only for each in ann.open_orders()] == [False, True]

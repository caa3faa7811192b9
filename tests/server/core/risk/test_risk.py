import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    MassCancel,
    ModifyOrderQuantity,
    OrderType,
    Reason,
    Trade,
    encode,
)
from tradehall_server.core.bounds import MAX_POSITION
from tradehall_server.core.rules import Instrument, Limits
from tradehall_server.engine.state.commands import Requests

COPPER = Instrument(1, "Copper", "CU", 5, 10, 20, 1000, min_price=50, max_price=200)


def client_with(**limits):
    return LocalClient(open_venue(anonymous_limits=Limits(**limits)))


def reason_for(client, request):
    response, *reports = client.ask(request)
    reason = Reason(reports[0].reason) if response.status else Reason.NONE
    assert bool(response.status) == bool(reason)
    return reason


def test_the_worked_example():
    venue = open_venue(anonymous_limits=Limits(max_buy=20, max_sell=15), risk_only=True)
    client = LocalClient(venue)
    orders = [buy(1, 10, 1), sell(2, 15, 1, 2), buy(3, 4, 1, 2), buy(4, 20, 1, 2)]
    assert client.say(*orders, Trade(2, 7, -4, 1), DeleteOrder(3)) == [
        *("ok #1", "ok #2", "ok #3", "refused #4", "ok #7", "ok #3")
    ]
    position = client.trader.positions[2]
    assert (venue.exchange.risk.worst_sell(position), position.open_buy) == (19, 0)


def test_a_reduction_and_a_delete_pass_even_over_the_limit():
    client = client_with(max_buy=10)
    client.ask(buy(1, 10, 100), Trade(1, 1, 50, 100))
    assert reason_for(client, ModifyOrderQuantity(1, 9)) == Reason.NONE
    assert reason_for(client, ModifyOrderQuantity(1, 10)) == Reason.BUY_LIMIT_EXCEEDED
    assert reason_for(client, DeleteOrder(1)) == Reason.NONE


def test_a_listing_that_no_file_names_is_checked_like_any_other():
    assert (
        reason_for(client_with(max_buy=10), buy(1, 11, 1, 987654321)) == Reason.BUY_LIMIT_EXCEEDED
    )


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (buy(1, 20, 50), Reason.NONE),
        (buy(1, 1000, 200), Reason.NONE),
        (EnterOrder(1, 1, 20, 100, ord("b")), Reason.INVALID_SIDE),
        (buy(1, 0, 100), Reason.ZERO_QUANTITY),
        (buy(1, 1010, 100), Reason.QUANTITY_TOO_LARGE),
        (buy(1, 2**63, 100), Reason.QUANTITY_TOO_LARGE),
        (buy(1, 2**64 - 1, 100), Reason.QUANTITY_TOO_LARGE),
        (buy(1, 10, 100), Reason.QUANTITY_TOO_SMALL),
        (buy(1, 25, 100), Reason.QUANTITY_OFF_LOT),
        (buy(1, 20, 0), Reason.ZERO_PRICE),
        (buy(1, 20, 2**64 - 1), Reason.PRICE_TOO_LARGE),
        (buy(1, 20, 101), Reason.PRICE_OFF_TICK),
        (buy(1, 20, 45), Reason.PRICE_OUTSIDE_BAND),
        (buy(1, 20, 205), Reason.PRICE_OUTSIDE_BAND),
        (buy(1, 20, 100, order_type=2), Reason.INVALID_ORDER_TYPE),
        (buy(1, 20, 100, time_in_force=4), Reason.INVALID_TIME_IN_FORCE),
        (buy(1, 20, 100, self_trade=3), Reason.INVALID_SELF_TRADE),
        (buy(1, 20, 100, listing=2), Reason.WRONG_SHARD),
        (buy(1, 20, 100, listing=3), Reason.UNKNOWN_LISTING),
        (Trade(3, 1, 5, 100), Reason.UNKNOWN_LISTING),
        (Trade(1, 1, 0, 100), Reason.ZERO_QUANTITY),
        (Trade(1, 1, -(2**63), 100), Reason.QUANTITY_TOO_LARGE),
        (DeleteOrder(1), Reason.UNKNOWN_ORDER_ID),
        (MassCancel(1, 3), Reason.UNKNOWN_LISTING),
        (MassCancel(1, 1, side=7), Reason.INVALID_SIDE),
    ],
)
def test_each_bad_value_has_its_own_reason(request_, reason):
    client = LocalClient(open_venue(instruments=(COPPER,), other_shards_listings=(2,)))
    assert reason_for(client, request_) == reason


def test_a_rejection_echoes_values_that_no_signed_integer_holds():
    _, report = client_with().ask(buy(2**64 - 1, 2**64 - 2, 2**63 + 5))
    assert (report.order_id, report.quantity, report.price) == (2**64 - 1, 2**64 - 2, 2**63 + 5)


@pytest.mark.parametrize("quantity", [10**9 + 1, 2**63 - 1, 2**63, 2**64 - 1])
def test_a_huge_modify_cannot_wrap_into_a_reduction(quantity):
    client = client_with()
    client.ask(buy(1, 10, 100))
    assert reason_for(client, ModifyOrderQuantity(1, quantity)) == Reason.QUANTITY_TOO_LARGE


def test_a_net_position_cannot_wrap():
    client = client_with()
    client.ask(Trade(1, 1, 1, 0))
    client.trader.positions[1].net = MAX_POSITION
    assert reason_for(client, Trade(1, 1, 1, 0)) == Reason.POSITION_TOO_LARGE


def test_order_size_open_orders_and_the_permission_to_send_trade():
    client = client_with(max_order_quantity=10, max_open_orders=1, may_send_trade=False)
    assert reason_for(client, buy(1, 11, 100)) == Reason.ORDER_SIZE_EXCEEDED
    assert reason_for(client, buy(1, 10, 100)) == Reason.NONE
    assert reason_for(client, buy(2, 10, 100)) == Reason.TOO_MANY_OPEN_ORDERS
    assert reason_for(client, Trade(1, 1, 5, 100)) == Reason.TRADE_NOT_PERMITTED


def test_notional_is_judged_at_the_price_that_the_order_could_reach():
    client = client_with(max_order_notional=1000)
    client.ask(buy(1, 10, 100), sell(2, 5, 101), sell(3, 2, 500))
    for request, reason in [
        (buy(4, 11, 100), Reason.ORDER_NOTIONAL_EXCEEDED),
        (buy(4, 10**9, 10**18), Reason.ORDER_NOTIONAL_EXCEEDED),
        (sell(4, 11, 1), Reason.ORDER_NOTIONAL_EXCEEDED),
        (buy(4, 6, 0, order_type=OrderType.MARKET), Reason.ORDER_NOTIONAL_EXCEEDED),
        (buy(4, 5, 0, order_type=OrderType.MARKET), Reason.NONE),
    ]:
        assert reason_for(client, request) == reason


def test_the_message_rate_goes_by_the_time_in_the_command_and_spares_deletes():
    client = client_with(max_messages_per_second=2)

    def send_at(time_ns, *requests):
        frames = b"".join(map(encode, requests))
        client.venue.machine.apply(
            Requests(client.trader.trader_id, False, 1, False, frames), time_ns
        )
        return client.say()

    assert send_at(10**9, buy(1, 1, 9), buy(2, 1, 9), buy(3, 1, 9), DeleteOrder(1)) == [
        *("NEW #1 1@9", "NEW #2 1@9", "REJECTED #3 1@9 MESSAGE_RATE_EXCEEDED", "CANCELLED #1 1@9")
    ]
    assert send_at(2 * 10**9, buy(3, 1, 9)) == ["NEW #3 1@9"]


def test_books_and_open_orders_are_bounded_and_come_back_when_a_trader_leaves():
    venue = open_venue(max_books=2, max_total_open_orders=3)
    hog, other = LocalClient(venue), LocalClient(venue)
    hog.ask(buy(1, 1, 9, 1), buy(2, 1, 9, 2), buy(3, 1, 9, 2))
    assert reason_for(other, buy(1, 1, 9, 3)) == Reason.TOO_MANY_BOOKS
    assert reason_for(other, buy(1, 1, 9, 1)) == Reason.VENUE_FULL
    venue.leave(hog.trader)
    assert reason_for(other, buy(1, 1, 9, 3)) == Reason.NONE

"""Take-profits and brackets, case by case. The naive reference tries them with everything else."""

import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    BracketOrder,
    Decoder,
    DeleteOrder,
    ModifyOrderQuantity,
    Side,
    Subject,
    TakeProfitOrder,
    TakeProfitPair,
    TimeInForce,
)
from tradehall_server.core.rules import Limits
from tradehall_server.engine.output.rows import send_rows

PROFIT = {"has_profit_exit": 1, "profit_order_id": 2, "profit_price": 110}
LOSS = {"has_loss_exit": 1, "loss_order_id": 3, "loss_stop_price": 90}


def bracket(**terms):
    return BracketOrder(1, 1, 10, 100, Side.BUY, **PROFIT | LOSS | terms)


def traders(**rules):
    venue = open_venue(**rules)
    return LocalClient(venue), LocalClient(venue)


def trade_at(other, price):
    other.ask(buy(1000, 1, price), sell(1001, 1, price))


def test_a_take_profit_to_sell_fires_at_or_above_its_price():
    own, other = traders()
    trade_at(other, 100)
    late, waiting = (TakeProfitOrder(1, 1, 5, 104, Side.SELL, stop_price=at) for at in (100, 105))
    assert own.say(late) == ["refused #1", "REJECTED #1 5@104 STOP_ALREADY_REACHED"]
    assert own.say(waiting) == ["ok #1", "NEW #1 5@104"]
    trade_at(other, 90)
    trade_at(other, 104)
    assert own.say() == []
    trade_at(other, 105)
    assert own.say() == ["REPLACED #1 5@104 STOP_TRIGGERED"]


def test_a_pair_with_a_take_profit_counts_once_and_either_leg_cancels_the_other():
    own, other = traders(anonymous_limits=Limits(5, 5))
    pair = TakeProfitPair(1, 1, 5, 111, Side.SELL, 2, 90, take_profit_price=110)
    assert own.say(pair) == ["ok #1", "NEW #2 5@0", "NEW #1 5@111"]
    trade_at(other, 110)
    assert own.say() == [
        "REPLACED #1 5@111 STOP_TRIGGERED",
        "CANCELLED #2 5@0 CANCELLED_BY_OTHER_LEG",
    ]


def test_exits_claim_nothing_until_the_entry_has_filled_whole():
    own, other = traders()
    assert own.say(bracket()) == ["ok #1", "NEW #2 10@110", "NEW #3 10@0", "NEW #1 10@100"]
    other.ask(sell(1, 4, 100))
    assert own.say() == ["PARTIAL_FILL #1 4@100 leaves 6"]
    assert own.trader.positions[1].open_sell == 0
    assert own.say(ModifyOrderQuantity(2, 4))[1] == "REQUEST_REJECTED #2 10@110 WAITS_FOR_ENTRY"
    other.ask(sell(2, 6, 100))
    assert own.say() == [
        "FILL #1 6@100",
        "REPLACED #2 10@110 ENTRY_FILLED",
        "REPLACED #3 10@0 ENTRY_FILLED",
    ]
    assert own.trader.positions[1].open_sell == 10
    other.ask(buy(3, 10, 110))
    assert own.say() == ["FILL #2 10@110", "CANCELLED #3 10@0 CANCELLED_BY_OTHER_LEG"]


def test_exits_end_with_an_entry_that_has_not_filled_whole():
    own, other = traders()
    other.ask(sell(1, 4, 100))
    assert own.say(bracket(time_in_force=TimeInForce.IMMEDIATE_OR_CANCEL))[-3:] == [
        "CANCELLED #1 6@100 REMAINDER_MAY_NOT_REST",
        "CANCELLED #2 10@110 ENTRY_NOT_FILLED",
        "CANCELLED #3 10@0 ENTRY_NOT_FILLED",
    ]


def test_exits_follow_a_change_of_the_entrys_size_unless_they_have_their_own():
    own, other = traders()
    own.ask(bracket(has_loss_exit=0))
    other.ask(sell(1, 4, 100))
    assert own.say(ModifyOrderQuantity(1, 1))[-1] == "REPLACED #2 5@110"
    own.ask(DeleteOrder(1), bracket(has_loss_exit=0, exit_quantity=9))
    assert own.say(ModifyOrderQuantity(1, 1)) == ["ok #1", "REPLACED #1 1@100"]


def test_an_order_that_takes_a_cancelled_exits_id_is_no_exit():
    own, _ = traders()
    own.ask(bracket(), DeleteOrder(3))
    own.ask(BracketOrder(1, 7, 10, 100, Side.BUY, **PROFIT))
    assert own.say(DeleteOrder(1)) == ["ok #1", "CANCELLED #1 10@100"]


def test_an_exit_stop_that_the_last_trade_has_reached_fires_at_once():
    own, other = traders()
    other.ask(buy(1, 10, 80), sell(2, 10, 85))
    assert own.say(bracket())[-3:] == [
        "REPLACED #3 10@0 STOP_TRIGGERED",
        "CANCELLED #2 10@110 CANCELLED_BY_OTHER_LEG",
        "FILL #3 10@80",
    ]


def test_exits_that_fail_their_check_are_cancelled_with_its_reason():
    own, other = traders(anonymous_limits=Limits(100, 10))
    other.ask(sell(1, 10, 100))
    assert own.say(sell(9, 1, 200), bracket())[-2:] == [
        "CANCELLED #2 10@110 SELL_LIMIT_EXCEEDED",
        "CANCELLED #3 10@0 SELL_LIMIT_EXCEEDED",
    ]


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"loss_order_id": 1}, "DUPLICATE_ORDER_ID"),
        ({"loss_stop_price": 110}, "LIMIT_NOT_BEYOND_STOP"),
        ({"loss_stop_price": 0, "has_profit_exit": 0}, "INVALID_STOP_PRICE"),
        ({"profit_price": 0}, "ZERO_PRICE"),
        ({"profit_order_type": 1}, "INVALID_ORDER_TYPE"),
        ({"exit_side": 1}, "INVALID_SIDE"),
        ({"exit_quantity": 2**63}, "QUANTITY_TOO_LARGE"),
        ({"exit_time_in_force": 5, "has_loss_exit": 0}, "INVALID_TIME_IN_FORCE"),
    ],
)
def test_a_fault_in_an_exit_refuses_the_whole_bracket(terms, reason):
    own, _ = traders()
    assert own.say(bracket(**terms)) == ["refused #1", f"REJECTED #1 10@100 {reason}"]


def test_exits_count_as_open_orders():
    own, _ = traders(anonymous_limits=Limits(max_open_orders=2))
    assert own.say(bracket())[1] == "REJECTED #1 10@100 TOO_MANY_OPEN_ORDERS"


@pytest.mark.parametrize(("revision", "ids"), [(2, [1]), (3, [1, 2, 3, 4])])
def test_a_client_is_shown_no_terms_that_it_would_misread(revision, ids):
    own, _ = traders()
    own.ask(bracket(), TakeProfitOrder(1, 4, 5, 104, Side.SELL, stop_price=105))
    own.outbox.revision = revision
    send_rows(own.venue.exchange, own.trader, Subject.ORDERS_WITH_TERMS, own.answers)
    rows = [frame.message for frame in Decoder().feed(own.outbox.take())]
    assert [row.order_id for row in rows] == ids
    terms = [(row.takes_profit, row.is_dormant, row.entry_order_id) for row in rows[1:]]
    assert terms == [(0, 1, 1), (0, 1, 1), (1, 0, 0)][: len(ids) - 1]

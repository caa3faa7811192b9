"""Worked cases. Amounts are in wire units, so a fee of 100 basis points on 1000 is 10."""

import dataclasses

import pytest

from tests.wire import LocalClient, buy, open_venue, sell
from tradehall_protocol import (
    DeleteOrder,
    ModifyOrderQuantity,
    OneCancelsOther,
    OrderType,
    Phase,
    ReplaceOrder,
    Side,
    Trade,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.money.ledger import average_cost
from tradehall_server.core.money.statement import realized, statement_of, unrealized
from tradehall_server.core.rules import Instrument, Limits
from tradehall_server.engine.state.commands import (
    Bust,
    LoadFile,
    ResetTrader,
    SetLimits,
    SetVenuePhase,
    Transfer,
)

ONE_PERCENT = 1_000_000
MARKET = {"order_type": OrderType.MARKET}


def two_traders(cash=None, **rules):
    """Ann has this cash, and Bob no cash limit."""
    venue = open_venue(instruments=(Instrument(1, "A", "A", reference_price=100),), **rules)
    ann, bob = LocalClient(venue), LocalClient(venue)
    set_limits(ann, cash=cash)
    return venue, ann, bob


def set_limits(client, **changes):
    client.venue.execute(SetLimits(client.trader.trader_id, changes))


def change_rules(venue, **changes):
    venue.execute(LoadFile(dataclasses.replace(venue.exchange.rules, **changes), {}, False))


def trade(taker, maker, quantity, price):
    """A negative quantity is the taker's sale."""
    take, make = (buy, sell) if quantity > 0 else (sell, buy)
    maker.ask(make(99, abs(quantity), price))
    assert taker.say(take(99, abs(quantity), price))[-1].startswith("FILL")
    maker.ask()


def figures(client):
    position = client.trader.positions[1]
    return position.net, average_cost(position), realized(position), unrealized(position)


def money(client):
    return statement_of(client.venue.exchange, client.trader)


def is_refused(client, request):
    said = client.say(request)
    return said[0].startswith("refused") and said[-1].endswith("INSUFFICIENT_CASH")


def test_average_cost_through_a_reduction_and_a_flip_with_no_cash_or_fees_set():
    _, ann, bob = two_traders()
    steps = [
        ((10, 100), (10, 100, 0, 0)),
        ((10, 110), (20, 105, 0, 100)),
        ((-5, 120), (15, 105, 75, 225)),
        ((-25, 100), (-10, 100, 0, 0)),
        ((10, 90), (0, 0, 100, 0)),
    ]
    for fill, (net, cost, gained, on_paper) in steps:
        trade(ann, bob, *fill)
        assert figures(ann) == (net, cost, gained, on_paper)
        assert figures(bob) == (-net, cost, -gained, -on_paper)
        assert money(ann).equity == gained + on_paper


def test_the_greatest_trade_is_exact():
    limits = Limits(10**9, 10**9)
    _, ann, bob = two_traders(anonymous_limits=limits, maker_bps=-1, taker_bps=3)
    trade(ann, bob, 10**9, 10**18 - 1)
    value = 10**27 - 10**9
    assert (money(ann).fees, money(bob).fees) == (3 * value // 10**8, -value // 10**8)
    assert money(ann).cash == -value - money(ann).fees


def test_the_last_of_the_cash_can_be_spent_in_any_number_of_fills():
    _, ann, bob = two_traders(1509, maker_bps=ONE_PERCENT)
    assert is_refused(ann, buy(1, 10, 150))
    assert not is_refused(ann, buy(1, 5, 299))
    assert money(ann).available == 0
    assert is_refused(ann, buy(2, 1, 1))
    bob.ask(*[sell(1, 1, 299)] * 5)
    assert (money(ann).cash, money(ann).fees) == (4, 10)


def test_a_change_needs_only_the_difference():
    _, ann, _ = two_traders(1000)
    ann.ask(buy(1, 10, 90, peak=1))
    assert is_refused(ann, ReplaceOrder(1, 10, 101))
    assert is_refused(ann, ModifyOrderQuantity(1, 12))
    assert not is_refused(ann, ReplaceOrder(1, 20, 50))
    ann.ask(DeleteOrder(1))
    assert money(ann).available == 1000


def test_a_pair_needs_what_its_dearer_leg_does():
    _, ann, _ = two_traders(1200)
    assert is_refused(ann, OneCancelsOther(1, 1, 10, 90, Side.BUY, 2, 110, 121))
    assert not is_refused(ann, OneCancelsOther(1, 1, 10, 90, Side.BUY, 2, 110))
    assert money(ann).available == 100
    assert is_refused(ann, ModifyOrderQuantity(1, 11))


def test_a_market_order_needs_the_value_of_what_it_would_take():
    _, ann, bob = two_traders(1500)
    bob.ask(sell(1, 5, 100), sell(2, 50, 200))
    assert is_refused(ann, buy(1, 11, 0, **MARKET))
    assert not is_refused(ann, buy(1, 10, 0, **MARKET))
    assert money(ann).cash == 0


def test_a_stop_is_judged_again_when_it_fires():
    venue, ann, bob = two_traders(1100)
    ann.ask(buy(1, 10, 0, stop_price=110, **MARKET))
    bob.ask(sell(1, 10, 111))
    trade(LocalClient(venue), bob, 1, 110)
    assert ann.say()[-1] == "CANCELLED #1 10@0 INSUFFICIENT_CASH"


def test_market_orders_are_judged_again_at_the_auctions_price_where_the_later_order_takes():
    venue, ann, bob = two_traders(1000, taker_bps=ONE_PERCENT)
    venue.execute(SetVenuePhase(Phase.CALL))
    ann.ask(buy(1, 5, 0, **MARKET), buy(2, 4, 0, **MARKET))
    bob.ask(sell(1, 9, 120))
    venue.execute(SetVenuePhase(Phase.CONTINUOUS))
    assert ann.say() == ["CANCELLED #2 4@0 INSUFFICIENT_CASH", "FILL #1 5@120"]
    assert (money(ann).fees, money(bob).fees) == (0, 6)


@pytest.mark.parametrize(("risk_only", "cash"), [(False, 400), (True, -200)])
def test_a_trade_message_moves_cash_and_only_a_risk_server_lets_it_overdraw(risk_only, cash):
    _, ann, _ = two_traders(1000, risk_only=risk_only, taker_bps=ONE_PERCENT)
    ann.ask(Trade(1, 1, 5, 120), Trade(1, 2, 5, 120))
    assert money(ann).cash == cash


def test_a_trade_message_with_no_price_is_taken_at_the_last():
    _, ann, _ = two_traders(1000)
    ann.ask(Trade(1, 1, 2, 0), Trade(1, 2, 1, 2**64 - 1))
    assert (figures(ann), money(ann).equity) == ((3, 100, 0, 0), 1000)


def test_less_cash_or_a_higher_fee_cancels_the_newest_buys():
    venue, ann, _ = two_traders(1500)
    ann.ask(*(buy(n, 5, 100) for n in (1, 2, 3)), sell(4, 5, 200))
    set_limits(ann, cash=1000)
    assert ann.say() == ["CANCELLED #3 5@100 INSUFFICIENT_CASH"]
    change_rules(venue, maker_bps=ONE_PERCENT)
    assert ann.say() == ["CANCELLED #2 5@100 INSUFFICIENT_CASH"]
    assert money(ann).available == 495


def test_cash_that_is_set_later_owes_nothing_to_earlier_trades():
    venue, ann, bob = two_traders()
    trade(ann, bob, 10, 100)
    with pytest.raises(RefusedError, match="no cash limit"):
        venue.execute(Transfer(ann.trader.trader_id, 5))
    set_limits(ann, cash=50)
    venue.execute(Bust(1))
    assert (money(ann).cash, money(ann).equity) == (50, 50)


def test_a_bust_restates_later_fills_and_returns_the_fee_of_a_guest_who_has_left():
    venue, ann, bob = two_traders(5000, maker_bps=ONE_PERCENT, taker_bps=ONE_PERCENT)
    guest = LocalClient(venue)
    trade(ann, guest, 10, 100)
    venue.leave(guest.trader)
    trade(ann, bob, 10, 120)
    trade(ann, bob, -15, 140)
    assert figures(ann) == (5, 110, 450, 150)
    venue.execute(Bust(1))
    assert figures(ann) == (-5, 140, 200, 0)
    assert money(ann).cash == 5000 - 1200 + 2100 - 33
    assert venue.exchange.matcher.ledger.fees_collected == 66


def test_a_bust_keeps_equity_exact_when_later_trade_messages_are_forgotten():
    venue, ann, bob = two_traders(5000, retained_trades=2)
    trade(ann, bob, 10, 110)
    ann.ask(*(Trade(1, n, 1, price) for n, price in enumerate((50, 60, 70, 80))))
    venue.execute(Bust(1))
    assert (figures(ann)[0], money(ann).cash, money(ann).equity) == (4, 4740, 5140)


def test_a_reset_starts_a_trader_afresh_and_makes_its_trades_final():
    venue, ann, bob = two_traders(5000, taker_bps=ONE_PERCENT)
    trade(ann, bob, 10, 100)
    trade(ann, bob, -3, 120)
    ann.ask(buy(1, 1, 50))
    venue.execute(ResetTrader(ann.trader.trader_id))
    assert ann.say() == ["CANCELLED #1 1@50 CANCELLED_BY_OPERATOR"]
    assert (money(ann), figures(ann)) == ((5000, 5000, 5000, 0, 0, 0, 4), (0, 0, 0, 0))
    with pytest.raises(RefusedError, match="has been reset"):
        venue.execute(Bust(2))


@pytest.mark.parametrize("phase", [Phase.CONTINUOUS, Phase.CALL])
def test_a_trader_who_may_not_self_trade_cannot_ask_to(phase):
    venue, ann, _ = two_traders()
    set_limits(ann, may_self_trade=False)
    venue.execute(SetVenuePhase(phase))
    ann.ask(sell(1, 5, 100))
    assert "CANCELLED #1 5@100 SELF_TRADE_PREVENTED" in ann.say(buy(2, 5, 100))


def test_forbidding_self_trades_in_a_call_parts_orders_that_cross_already():
    venue, ann, _ = two_traders()
    venue.execute(SetVenuePhase(Phase.CALL))
    ann.ask(sell(1, 5, 100), buy(2, 5, 100))
    set_limits(ann, may_self_trade=False)
    venue.execute(SetVenuePhase(Phase.CONTINUOUS))
    assert ann.say() == ["CANCELLED #1 5@100 SELF_TRADE_PREVENTED"]


@pytest.mark.parametrize(
    ("retained", "upgraded", "busted"),
    [(9, (15, 110, 100, 300), (20, 110, 0, 200)), (1, (15, 130, 0, 0), (20, 130, 0, -200))],
)
def test_an_upgrade_takes_costs_from_the_retained_trades(retained, upgraded, busted):
    venue, ann, bob = two_traders(version=1, retained_trades=retained)
    for fill in ((10, 100), (10, 120), (-5, 130)):
        trade(ann, bob, *fill)
    assert figures(ann) == (15, 0, 0, 0)
    change_rules(venue, version=2)
    assert figures(ann) == upgraded
    venue.execute(Bust(3))
    assert figures(ann) == busted

"""Take-profits and brackets through the SDK."""

import pytest

from tests.client.test_terms import trade_at
from tests.client.venues import waiting_reports
from tradehall_client import MARKET, LocalError, OrderState, Reason, Side


async def test_a_take_profit_is_shown_as_one_moved_and_fired(client, other, listing):
    await trade_at(other, listing, 50)
    placed = await client.sell(listing, 5, 70, take_profit_price=60)
    await client.amend(placed.order_id, stop_price=55)
    (order,) = await client.open_orders()
    assert (order.take_profit_price, order.stop_price) == (55, None)
    await trade_at(other, listing, 55)
    assert (await waiting_reports(client))[-1].reason == Reason.STOP_TRIGGERED


async def test_a_pair_may_take_its_profit_at_the_market(client, listing):
    pair = await client.oco(Side.SELL, listing, 5, MARKET, 40, take_profit_price=60)
    profit, stop = await client.open_orders()
    assert (profit.at_market, profit.take_profit_price, stop.stop_price) == (True, 60, 40)
    assert profit.other_leg_id == pair.stop_order_id


async def test_a_brackets_exits_wait_for_its_entry(client, other, listing):
    entry = await client.bracket(
        Side.BUY, listing, 10, 50, profit_price=60, loss_stop_price=45, exit_reduce_only=True
    )
    assert [(each.order_id, each.entry_order_id) for each in await client.open_orders()] == [
        (entry.order_id, None),
        (entry.profit_order_id, entry.order_id),
        (entry.stop_order_id, entry.order_id),
    ]
    await other.sell(listing, 10, 50)
    assert [each.entry_order_id for each in await client.open_orders()] == [None, None]
    await other.buy(listing, 10, 60)
    assert await client.open_orders() == []


async def test_the_record_of_an_exit_names_its_entry(tradehall_venue):
    async with tradehall_venue.connect() as client:
        entry = await client.bracket(Side.BUY, 1, 10, 50, take_profit_price=60, exit_quantity=9)
        order = await client.order(entry.profit_order_id)
    assert (order.state, order.is_dormant) == (OrderState.WAITING, True)
    assert (order.entry_order_id, order.take_profit_price) == (entry.order_id, 60)
    assert (order.at_market, order.total_quantity, entry.stop_order_id) == (True, 9, None)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({}, "a bracket needs"),
        ({"profit_price": 60, "loss_limit_price": 40}, "needs a loss_stop_price"),
        ({"profit_price": 60, "exit_quantity": 0}, "above 0"),
    ],
)
async def test_a_bracket_that_makes_no_sense_is_not_sent(client, listing, terms, cause):
    with pytest.raises(LocalError, match=cause):
        await client.bracket(Side.BUY, listing, 10, 50, **terms)


async def test_one_order_is_not_both_a_stop_and_a_take_profit(client, listing):
    with pytest.raises(LocalError, match="a stop_price or a take_profit_price"):
        await client.sell(listing, 5, MARKET, stop_price=40, take_profit_price=60)

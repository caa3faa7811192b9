"""Reports that a request did not cause. A script plays those that are hard to time."""

from dataclasses import astuple

from tests.client.venues import scripted, waiting_reports
from tests.server.web.web_support import OPERATOR_TOKEN, WebServer
from tests.support import tradehall
from tradehall_apps.terminal.display import report_line
from tradehall_client import Side, Status, connect
from tradehall_protocol import ExecutionReport, FillReport, Liquidity, OrderResponse


def report(status, order_id, quantity, leaves=0, listing_id=1, trade_id=0):
    return ExecutionReport(
        listing_id, order_id, order_id, trade_id, 50_000, quantity, leaves, Side.BUY, status, 0
    )


async def test_a_mass_cancel_counts_no_cancel_from_another_front_end():
    replies = [
        OrderResponse(0, 0),
        report(Status.CANCELLED, 1, 3),
        report(Status.CANCELLED, 2, 40, listing_id=2),
        report(Status.NEW, 3, 500, leaves=500),
        report(Status.CANCELLED, 3, 500),
    ]
    async with scripted(lambda _: replies) as address, connect(address) as client:
        assert await client.cancel_all(1) == 3


async def test_a_busted_order_stays_open():
    replies = [
        OrderResponse(1, 0),
        report(Status.PARTIAL_FILL, 1, 30, leaves=70, trade_id=9),
        report(Status.BUSTED, 1, 30, leaves=70, trade_id=9),
    ]
    async with scripted(lambda _: replies) as address, connect(address) as client:
        assert (await client.buy(1, 100, 5)).open_quantity == 70
        _, bust = await waiting_reports(client)
    assert report_line(bust, {}) == "busted      order 1: buy 30 #1 at 5.00, 70 open, trade 9"


async def test_a_bust_of_a_partly_filled_order_tells_what_is_still_open():
    with WebServer() as server:
        async with connect(server.address) as buyer, connect(server.address) as seller:
            order = await buyer.buy(1, 100, 5)
            await seller.sell(1, 30, 5)
            operator = ("--url", server.url, "--operator-token", OPERATOR_TOKEN)
            tradehall("admin", "bust", 1, *operator, check=True)
            for client, still_open in [(buyer, 70), (seller, 0)]:
                *_, fill, bust = await waiting_reports(client)
                assert (bust.status, bust.trade_id) == (Status.BUSTED, fill.trade_id)
                assert (bust.quantity, bust.open_quantity) == (30, still_open)
            [position] = await buyer.positions()
            assert (position.net, position.open_buy) == (0, 70)
            assert (await buyer.cancel(order.order_id)).cancelled_quantity == 70


async def test_a_later_fill_at_the_same_time_is_no_part_of_an_outcome():
    def fill(quantity, leaves, liquidity):
        fields = astuple(report(Status.PARTIAL_FILL, 1, quantity, leaves))
        return FillReport(*fields, liquidity, 0)

    replies = [OrderResponse(1, 0), fill(30, 70, Liquidity.TAKER), fill(20, 50, Liquidity.MAKER)]
    async with scripted(lambda _: replies) as address, connect(address) as client:
        outcome = await client.buy(1, 100, 5)
        assert (outcome.filled_quantity, outcome.open_quantity) == (30, 70)
        assert len(await waiting_reports(client)) == 2

"""`wait_for_order`."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server.gateway.fix.client import Fix, limit
from tests.support import PATIENCE_S, ROOT
from tradehall_client import RejectedError, Side
from tradehall_protocol import OrderState
from tradehall_server.testing import Operator, OperatorError


def test_it_waits_for_a_trader_who_is_yet_to_come_and_lets_others_act(tradehall_venue):
    venue, web = tradehall_venue, Operator(tradehall_venue.url, tradehall_venue.operator_token)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(venue.wait_for_order, "bot", side=Side.SELL, timeout_s=PATIENCE_S)
        done = pool.submit(web.wait_for_order, "bot", 1, state="filled", timeout_s=PATIENCE_S)
        with venue.connect_blocking("bot") as bot:
            bot.buy(1, 10, "49")
            bot.sell(1, 20, "51")
            assert (first.result().price, done.done()) == (51, False)
            venue.fill(first.result())
            assert done.result().exchange_order_id == first.result().exchange_order_id


def test_each_term_chooses(tradehall_venue):
    venue = tradehall_venue
    with Fix(venue) as fix:
        fix.log_on()
        for terms in (("a", "buy", 10, 5), ("b", "buy", 20, "5.5"), ("c", "sell", 30, 6, 2)):
            fix.ask("D", limit(*terms))
        venue.sell(1, 7, "5.5")
        venue.sell(1, 7, 9)
        for terms, expected in [
            ({}, "c"),
            ({"listing": 1}, "b"),
            ({"side": "buy"}, "b"),
            ({"price": "5.000"}, "a"),
            ({"quantity": 20}, "b"),
            ({"side": "buy", "filled_quantity": 0}, "a"),
            ({"client_id": "a", "state": OrderState.OPEN}, "a"),
        ]:
            assert venue.wait_for_order(**terms, timeout_s=0).client_id == expected, terms
        assert venue.wait_for_order("house").price == 9
        with pytest.raises(TimeoutError):
            venue.wait_for_order(after=venue.wait_for_order(), timeout_s=0)
    with pytest.raises(OperatorError, match="price"):
        venue.wait_for_order(price="cheap")


@pytest.mark.tradehall("--venue", "flowers")
def test_a_timeout_shows_what_was_there_as_the_manual_does(tradehall_venue):
    with tradehall_venue.connect_blocking("bot") as bot:
        bot.buy("Rose", 10, "49.95", order_id=1)
        with pytest.raises(RejectedError):
            bot.sell("Rose", 15, "50.05", order_id=2)
    with pytest.raises(TimeoutError) as caught:
        tradehall_venue.wait_for_order("bot", side="sell", timeout_s=0.06)
    told = str(caught.value).replace("0.06 s", "5 s")
    assert f"TimeoutError: {told}\n```" in (ROOT / "docs/reference/sandbox.md").read_text()
    with pytest.raises(TimeoutError, match="there is no trader 'bott'"):
        tradehall_venue.wait_for_order("bott", timeout_s=0)


async def test_a_wait_that_blocks_its_own_bot_says_so(tradehall_venue):
    async with tradehall_venue.connect("bot") as bot:
        buying = asyncio.ensure_future(asyncio.to_thread(tradehall_venue.wait_for_order))
        with pytest.raises(TimeoutError, match=r"no orders\n.*asyncio\.to_thread"):
            tradehall_venue.wait_for_order(timeout_s=0)
        await bot.buy(1, 10, 5)
        assert (await buying).account == "bot"

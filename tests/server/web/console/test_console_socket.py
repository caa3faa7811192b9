import asyncio
import signal

import aiohttp
import pytest

from tests.accounts import write_venue
from tests.server.web.web_support import ALICE, WebServer, open_console
from tests.support import eventually
from tests.wire import LocalClient, open_venue, sell
from tradehall_client import Status, connect
from tradehall_server.network.json_fields import Fields
from tradehall_server.venue.channel import MustWaitError
from tradehall_server.web.console.order_entry import OrderEntry
from tradehall_server.web.console.ticket import ORDER_KEYS


async def test_a_guest_trades_through_the_risk_stage_and_leaves_nothing(flowers):
    async with connect(flowers.address) as other:
        async with open_console(flowers.url) as guest:
            assert int((await guest.order("buy", 100, "55.25"))["order_id"]) >= 2**62 + 2**61
            refusal = await guest.order("buy", 10, "55")
            assert refusal["reason"] == "buy_limit_exceeded"
            assert (refusal["figures"]["value"], refusal["figures"]["allowed"]) == ("110", "100")
            await other.sell("Rose", 30, "55.00")
            state = await guest.until(lambda _: guest.fills)
            orders = [(o["state"], o["filled_quantity"]) for _, o in sorted(guest.orders.items())]
            assert orders == [("open", 30), ("rejected", 0)]
            assert [(each["quantity"], each["price"]) for each in guest.fills] == [(30, "55.25")]
            flowers.api("POST", "trades/1/bust")
            await other.sell("Rose", 30, "55.00")
            await guest.until(lambda _: [each["busted"] for each in guest.fills] == [False, True])
            assert state["book"]["bids"] == [{"price": "55.25", "quantity": 40, "orders": 1}]
            assert [(p["net"], p["worst_buy"]) for p in state["positions"]] == [(30, 70)]
            book = await other.subscribe("Rose")
        await eventually(lambda: book.best_bid is None)


async def test_every_mistake_is_named_and_the_socket_goes_on(flowers):
    order = {"listing_id": 1, "side": "buy", "quantity": 10, "price": "1"}
    mistakes = [
        ({"side": "up"}, "side must be one of buy, sell"),
        ({"side": None}, "side is missing"),
        ({"price": None}, "price is missing"),
        ({"price": "1.00001"}, "more than 4 decimals"),
        ({"price": float("nan")}, "not a number"),
        ({"price": ["1"]}, "price is wrong"),
        ({"quantity": 1.5}, "quantity must be a whole number"),
        ({"quantity": "-10"}, "quantity must be from 0"),
        ({"quantity": 2**64}, "quantity must be from 0"),
        ({"quantity": 2**64 - 1}, "quantity too large"),
        ({"quantity": 15}, "quantity off lot"),
        ({"listing_id": 9}, "unknown listing"),
        ({"prise": 1}, "did you mean price?"),
    ]
    async with open_console(flowers.url) as guest:
        for change, cause in mistakes:
            assert cause in (await guest.ask("order", **order | change))["error"]
        for text in ["", "[]", "[" * 3000, '{"type": []}', '{"a": 1e9999999999999999999999}']:
            await guest.socket.send_str(text)
            assert "error" in await guest.answer()
        assert (await guest.ask("watch", listing_id=9))["error"] == "unknown listing"
        assert "interval_s" in (await guest.ask("watch", interval_s=7))["error"]
        assert (await guest.ask("cancel", order_id=1))["error"] == "unknown order id"
        assert "error" not in await guest.ask("order", **order)
        await guest.until(lambda state: state["orders"])
        await guest.socket.send_str(" " * 5000)
        async for _ in guest.socket:
            pass
        assert guest.socket.close_code == aiohttp.WSCloseCode.MESSAGE_TOO_BIG


async def test_an_account_is_shared_with_its_session_and_outlives_its_console(tmp_path):
    with WebServer("--venue", write_venue(tmp_path, alice="cancel_on_disconnect = true")) as server:
        async with connect(server.address, **ALICE) as session:
            # The id that the console would choose next.
            taken = (await session.buy(1, 5, "9", order_id=2**62 + 2**61 + 2)).order_id
            async with open_console(server.url, ALICE) as console:
                web_id = int((await console.order("buy", 7, "8"))["order_id"])
                state = await console.until(lambda state: len(state["orders"]) == 2)
                assert [int(order["order_id"]) for order in state["orders"]] == [web_id, taken]
            async with open_console(server.url, ALICE) as console:
                assert len((await console.until(bool))["orders"]) == 2
                await console.ask("cancel_all")
            await session.barrier()
            reports = [(r.order_id, r.status) async for r in session.reports(wait_s=0)]
            assert reports[1:] == [
                (web_id, Status.NEW),
                (taken, Status.CANCELLED),
                (web_id, Status.CANCELLED),
            ]


async def test_a_venue_that_requires_logon_shows_nothing_without_one(tmp_path):
    venue = write_venue(tmp_path, "any_listing = true\nrequire_logon = true", alice="")
    with WebServer("--venue", venue, "--logon-timeout-ms", 2000) as server:
        faults = []
        for credentials in [{}, {"type": "watch"}, *[ALICE | {"token": "guess"}] * 6]:
            async with open_console(server.url, credentials) as console:
                faults.append(console.greeting["fault"])
                assert [message async for message in console.socket] == []
        assert faults == ["logon_required", *["logon_refused"] * 6, "logon_throttled"]
        async with aiohttp.ClientSession() as http, http.ws_connect(f"{server.url}/ws") as silent:
            assert [message.json()["fault"] async for message in silent] == ["timed_out"]


async def test_history_is_there_on_opening_and_forgets_a_busted_trade(flowers):
    async with connect(flowers.address) as trader:
        for listing, price in [(1, "50"), (1, "70"), (2, "99"), (1, "40"), (1, "60")]:
            await trader.sell(listing, 10, price)
            await trader.buy(listing, 10, price)

    def merged(candles):
        opens, highs, lows, closes, volumes = zip(*candles.values(), strict=True)
        return opens[0], max(highs), min(lows), closes[-1], sum(volumes)

    async with open_console(flowers.url) as console:
        await console.until(bool)
        assert merged(console.candles) == ("50.00", "70.00", "40.00", "60.00", 40)
        flowers.api("POST", "trades/2/bust")
        state = await console.until(lambda state: state["book"]["trades"] == 3)
        assert merged(console.candles) == ("50.00", "60.00", "40.00", "60.00", 30)
        assert [trade["busted"] for trade in state["tape"]] == [False, False, True, False]
        await console.ask("watch", listing_id="2", interval_s=60, search="LAV")
        state = await console.until(lambda state: state["book"]["name"] == "Lavender")
        assert merged(console.candles) == ("99.00", "99.00", "99.00", "99.00", 10)
        assert [quote["name"] for quote in state["instruments"]] == ["Lavender"]


async def test_a_burst_is_conflated_and_every_list_is_bounded(tmp_path):
    with WebServer("--venue", write_venue(tmp_path, alice="")) as server:
        async with (
            connect(server.address, **ALICE) as session,
            open_console(server.url, ALICE) as console,
        ):
            async with session.pipeline() as pipeline:
                for number in range(1, 2001):
                    await pipeline.buy(1, 1, number)
                    await pipeline.buy(number % 150 + 2, 1, 1)
            state = await console.until(lambda state: state["trader"]["open_orders"] == 4000)
            parts = ("orders", "positions", "instruments")
            assert [len(state[part]) for part in parts] == [100, 100, 100]
            assert (len(state["book"]["bids"]), state["more_instruments"]) == (12, True)
            assert console.updates < 400
            assert len(state["mine"]["orders"]) <= 100 >= len(state["mine"]["changed"])
            assert max(console.orders) == 4000


async def test_an_order_that_the_record_has_forgotten_is_still_answered():
    with WebServer("--retained-order-events", 1) as server:
        async with open_console(server.url) as console:
            await console.order("buy", 2, "5")
            answer = await console.order("sell", 2, "5")
            assert "error" not in answer
            assert (await console.until(lambda state: state["book"]["trades"]))["orders"] == []


async def test_a_shutdown_ends_the_guests_before_the_last_state_is_told(tmp_path):
    with WebServer("--data-dir", tmp_path) as server:
        async with open_console(server.url) as guest:
            await guest.order("buy", 1, "1")
            stopping = asyncio.create_task(asyncio.to_thread(server.stop, signal.SIGINT))
            async for _ in guest.socket:
                pass
            assert (guest.socket.close_code, await stopping) == (aiohttp.WSCloseCode.GOING_AWAY, 0)
        (stopped,) = server.events("stopped")
    with WebServer("--data-dir", tmp_path) as server:
        assert server.events("recovered")[0]["state_hash"] == stopped["state_hash"]


async def test_hidden_size_is_in_nothing_that_another_console_gets(flowers):
    flowers.api("POST", "phase", {"phase": "call"})
    async with open_console(flowers.url) as owner, open_console(flowers.url) as other:
        await owner.order("buy", 60, "50", peak=10)
        await owner.order("buy", 30, "51", peak=0)
        await owner.order("sell", 100, "50")
        state = await other.until(lambda state: state["indication"] and state["book"]["asks"])
    assert state["book"]["bids"] == [{"price": "50.00", "quantity": 10, "orders": 1}]
    assert state["instruments"][0]["best_bid"] == "50.00"
    assert state["indication"] == {"price": "50.00", "paired": 10, "imbalance": -90}


async def test_terms_that_make_no_sense_are_named(flowers):
    mistakes = [
        ({"stop_price": "0"}, "stop_price must be above 0"),
        ({"oco": True}, "stop_price is missing"),
        ({"oco": True, "stop_price": 6, "peak": 10}, "peak does not go with oco"),
        ({"stop_limit_price": 6}, "goes only with oco"),
        ({"expires_in_ms": 10**18}, "expiry not allowed"),
        ({"expires_at_ms": 1}, "expiry passed"),
        ({"peak": 10, "time_in_force": "fill_or_kill"}, "hidden size cannot rest"),
    ]
    async with open_console(flowers.url) as console:
        for terms, words in mistakes:
            assert words in (await console.order("buy", 10, "5", **terms))["error"]


async def test_an_order_leaves_a_bulk_cancel_in_its_way_to_later_turns():
    venue = open_venue()
    leaver = LocalClient(venue)
    leaver.ask(*(sell(order_id, 1, 50_000) for order_id in range(1000)))
    venue.leave(leaver.trader)
    order_entry = OrderEntry(venue, "")
    ticket = Fields({"listing_id": 1, "side": "buy", "quantity": 1000, "price": "5"}, ORDER_KEYS)
    doomed = venue.exchange.matcher.open_orders
    with pytest.raises(MustWaitError):
        order_entry.enter(ticket)
    assert venue.exchange.matcher.open_orders == doomed
    await venue.backlog_done()
    assert order_entry.enter(ticket)["open"]["quantity"] == 1000


async def test_an_order_that_had_to_wait_is_answered():
    with WebServer() as venue:
        async with open_console(venue.url) as console:
            async with connect(venue.address) as leaver, leaver.pipeline() as pipeline:
                for _ in range(10_000):
                    await pipeline.sell(1, 1, 5)
            await eventually(lambda: venue.events("disconnected"))
            assert (await console.order("buy", 10_000, "5"))["filled_quantity"] == 0

"""The SDK, the terminal, the bots and a client of the first release, through calls and closes."""

import os
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.accounts import as_account, logon, write_venue
from tests.apps.bots.test_bots import bots_on, trades_go_on
from tests.server.web.web_support import WebServer, open_console
from tests.support import eventually, tradehall
from tests.wire import Wire, buy
from tradehall_client import MARKET, Indication, Phase, Reason, Status, TimeInForce, connect
from tradehall_protocol import Detail, ExecutionReport, OpenOrderRow, Query, Subject, Subscribe

START = datetime(2030, 1, 7, 9, tzinfo=UTC)


@pytest.fixture
def venue(tmp_path):
    flags = ["--clock", "manual", "--clock-start", START.isoformat()]
    with WebServer("--venue", write_venue(tmp_path, alice=""), *flags) as server:
        yield server


def set_phase(venue, phase):
    assert venue.api("POST", "phase", {"phase": phase})[0] == 200


async def test_a_book_follows_an_auction(venue):
    async with connect(venue.address) as client:
        book = await client.subscribe(1)
        set_phase(venue, "call")
        await client.buy(1, 400, 202)
        await client.buy(1, 200, 201)
        await client.sell(1, 300, 199)
        assert (await client.sell(1, 200, MARKET)).open_quantity == 200
        await eventually(lambda: book.indication == Indication(Decimal(201), 500, 100))
        assert (book.phase, book.best_bid.price, book.best_ask.price) == (Phase.CALL, 202, 199)
        async with connect(venue.address) as late:
            assert (await late.depth(1)).phase == Phase.CALL
            assert [each.phase for each in await late.instruments()] == [Phase.CALL]
        set_phase(venue, "closed")
        await client.barrier()
        assert (book.phase, book.indication, book.last_price) == (Phase.CLOSED, None, 201)


async def test_a_volatility_call_has_an_end_on_the_venues_clock(venue):
    terms = {"reference_price": "200", "corridor_percent": "2", "volatility_call_ms": 5000}
    assert venue.api("POST", "instruments", {"listing_id": 1} | terms)[0] < 300
    async with connect(venue.address) as client:
        await client.sell(1, 10, 220)
        await client.buy(1, 10, 220)
        assert (await client.depth(1)).call_ends_at == START + timedelta(seconds=5)
        venue.api("POST", "clock", {"advance_ms": 5000})
        assert await client.venue_time() == START + timedelta(seconds=5)
        assert (await client.depth(1)).last_price == 220


def terminal(venue, script):
    done = tradehall(
        "trade", "--connect", venue.address, input=script, env=os.environ | {"TZ": "CET-1"}
    )
    return [" ".join(line.split()) for line in done.stdout.splitlines()], done.stderr


def test_the_terminal_takes_and_shows_every_term(venue):
    script = """
        sell 1 1 50
        buy 1 1 50
        sell 1 10 market stop 45 day
        replace 3 10 market stop=48
        sell 1 10 40 trail=10% expires=90s
        buy 1 30 47 iceberg=10 until=16:30
        buy 1 10 46 hidden gtt=2030-01-08T12:00Z
        buy 1 10 46 auction
        oco sell 1 5 60 44 limit=43
        time
        orders
        sell 1 1 47"""
    lines, errors = terminal(venue, script)
    assert errors == ""
    assert "waiting order 3 enters when its stop is reached" in lines
    assert "triggered order 3: sell 10 #1 at market" in lines
    assert lines[lines.index("paired order 8 with its stop, order 9") + 1 :][:9] == [
        "2030-01-07T10:00:00+01:00",
        "order listing side open price terms",
        "3 #1 sell 10 market stop=48.00 day",
        "4 #1 sell 10 40.00 stop=45.00 trail=10% expires=2030-01-07T10:01:30+01:00",
        "5 #1 buy 30 47.00 peak=10 expires=2030-01-07T16:30:00+01:00",
        "6 #1 buy 10 46.00 expires=2030-01-08T13:00:00+01:00 hidden",
        "7 #1 buy 10 46.00 auction",
        "8 #1 sell 5 60.00 oco=9",
        "9 #1 sell 5 43.00 stop=44.00 oco=8",
    ]


def test_the_terminal_shows_a_call_and_names_mistakes(venue):
    set_phase(venue, "call")
    mistakes = {
        "buy 1 1 5 stop": "stop needs a value",
        "buy 1 1 5 stop=0": "stop_price must be above 0",
        "buy 1 1 5 expires=soon": "'soon' is not a time",
        "buy 1 1 5 expires=99999999999999d": "is not a time",
        "buy 1 1 5 hidden peak=1": "at odds",
        "buy 1 1 5 limit=4": "does not go with this command",
        "oco sell 1 1 5 day": "usage: oco",
        "oco sell 1 1 market 4": "cannot be MARKET",
    }
    lines, errors = terminal(venue, "\n".join([*mistakes, "buy 1 30 51", "sell 1 10 50", "book 1"]))
    assert lines[2:4] == [
        "#1: last none, auction call",
        "indicative price 51.00: 10 paired, 20 more to buy",
    ]
    for line, words in zip(errors.splitlines(), mistakes.values(), strict=True):
        assert words in line


@pytest.mark.parametrize("options", [{}, as_account("alice")], ids=["guests", "one account"])
async def test_the_bots_join_an_auction_and_leave_a_closed_market(venue, options):
    set_phase(venue, "call")
    async with connect(venue.address) as client, bots_on(venue.address, **options):
        book = await client.subscribe(1)
        await eventually(lambda: book.indication)
        set_phase(venue, "continuous")
        await trades_go_on(book)
        set_phase(venue, "closed")
        await eventually(lambda: not (book.best_bid or book.best_ask))
        set_phase(venue, "continuous")
        await trades_go_on(book)


async def test_a_connection_of_the_first_release_gets_only_what_that_knew(venue):
    """The account's own stops, icebergs and expiries come by way of the console."""
    with Wire(venue.ports["trading"]) as old:
        heard = old.ask(logon("alice"), Subscribe(1, 1, Detail.ORDERS))
        async with (
            open_console(venue.url, as_account("alice")) as own,
            connect(venue.address) as other,
        ):
            await own.order("sell", 5, None, order_type="market", stop_price=49)
            await own.order("buy", 30, 49, peak=10, time_in_force="day")
            await own.order("buy", 5, 40, peak=0, expires_in_ms=10)
            await own.order("sell", 5, 70, oco=True, stop_price=30)
            set_phase(venue, "call")
            await other.sell(1, 12, 49, time_in_force=TimeInForce.AT_AUCTION)
            heard += old.ask(Subscribe(2, 1, Detail.LEVELS), Query(3, Subject.OPEN_ORDERS))
            set_phase(venue, "continuous")
            venue.api("POST", "clock", {"advance_ms": 10})
            set_phase(venue, "closed")
            heard += old.ask(buy(1, 1, 1), Query(4, Subject.INSTRUMENTS))
    assert max(message.TYPE for message in heard) <= 32
    assert sum(isinstance(message, OpenOrderRow) for message in heard) == 5
    reports = [message for message in heard if isinstance(message, ExecutionReport)]
    assert max(report.status for report in reports) <= Status.BUSTED == 7
    assert {Reason.STOP_TRIGGERED, Reason.EXPIRED, Reason.MARKET_CLOSED} <= {
        r.reason for r in reports
    }
    sequences = [message.sequence for message in heard if getattr(message, "sequence", 0)]
    assert sequences[(start := sequences.index(1, 1)) :] == list(
        range(1, len(sequences) - start + 1)
    )


@pytest.mark.parametrize("detail", [Detail.LEVELS, Detail.ORDERS])
async def test_a_listing_that_nobody_has_used_follows_the_venues_phase(tradehall_venue, detail):
    async with tradehall_venue.connect() as client:
        book = await client.subscribe(7, detail)
        for phase in (Phase.CALL, Phase.CLOSED, Phase.CONTINUOUS):
            tradehall_venue.set_phase(phase)
            await client.barrier()
            assert book.phase == phase

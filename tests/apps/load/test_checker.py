import asyncio
import dataclasses
import itertools

import pytest

from tests.accounts import as_account, token_of, write_venue
from tests.apps.flower.test_connect import flower_venue
from tests.apps.load.gateways import briefly, gateway, load
from tradehall_apps.load.cycle import FIRST_ID
from tradehall_apps.load.flow import FlowRow
from tradehall_client import connect
from tradehall_client.bulk.connection import Target
from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    ExecutionReport,
    NewOrder,
    OpenOrderRow,
    OrderResponse,
    PositionRow,
    Query,
    ReplaceOrder,
    Side,
    Status,
)
from tradehall_server.testing import start_venue

STATUSES = [status for status in Status if status not in (Status.BUSTED, Status.REJECTED)]
LISTINGS = itertools.count(1)


@pytest.fixture(scope="module")
def venue():
    with start_venue() as running:
        yield running


def once(is_wanted, change, skip=2):
    """The fault strikes one message of many."""
    seen = itertools.count()
    return lambda message: (
        change(message) if is_wanted(message) and next(seen) == skip else [message]
    )


def of_kind(kind):
    return lambda message: isinstance(message, kind)


def with_status(status):
    return lambda message: isinstance(message, ExecutionReport) and message.status == status


def altered(field, by=1):
    def change(message):
        value = getattr(message, field)
        value = Side.BUY + Side.SELL - value if field == "side" else value + by
        return [dataclasses.replace(message, **{field: value})]

    return change


def held_back(is_wanted, behind=1):
    """The first such message changes places with those that follow it."""
    held, counted = [], itertools.count()

    def change(message):
        if not (held or is_wanted(message)) or (count := next(counted)) > behind:
            return [message]
        held.append(message)
        return [*held[1:], held[0]] if count == behind else []

    return change


async def discrepancy(venue, rows=None, **faults):
    async with gateway(venue.address, **faults) as address:
        result = await briefly(address, rows, next(LISTINGS))
    assert result.found_discrepancy == bool(result.error), result.error
    return result.error


async def test_a_faithful_gateway_passes(venue):
    assert await discrepancy(venue) is None


@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("copies", [0, 2], ids=["dropped", "repeated"])
async def test_one_report_too_few_or_too_many_is_found(venue, status, copies):
    assert await discrepancy(venue, replies=once(with_status(status), lambda m: [m] * copies))


@pytest.mark.parametrize("status", [s for s in STATUSES if s != Status.REQUEST_REJECTED])
@pytest.mark.parametrize("field", ["side", "quantity", "leaves_quantity", "price", "listing_id"])
async def test_one_altered_report_is_found(venue, status, field):
    assert await discrepancy(venue, replies=once(with_status(status), altered(field)))


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        (NewOrder, altered("side"), "has side"),
        (NewOrder, altered("price", 100), "has price"),
        (NewOrder, altered("quantity"), "has quantity"),
        (ReplaceOrder, altered("new_quantity"), "has quantity"),
        (EnterOrder, altered("time_in_force", -1), "was not due"),
        (DeleteOrder, lambda message: [], "is for order"),
        (NewOrder, lambda message: [message] * 2, "response"),
    ],
)
async def test_a_request_that_was_changed_on_its_way_is_found(venue, kind, change, words):
    assert words in await discrepancy(venue, requests=once(of_kind(kind), change))


@pytest.mark.parametrize("is_wanted", [of_kind(OrderResponse), with_status(Status.NEW)])
async def test_replies_out_of_order_are_found(venue, is_wanted):
    assert await discrepancy(venue, replies=held_back(is_wanted))


def rows(*requests):
    """Enough orders that do not trade follow, so that none of these is sent again."""
    idle = [("ioc", 99, "B", 1, 1)] * 1000
    return [
        FlowRow(action, FIRST_ID + number, *rest) for action, number, *rest in (*requests, *idle)
    ]


async def test_fills_out_of_order_are_found(venue):
    sweep = rows(("new", 1, "S", 1, 500), ("new", 2, "S", 1, 500), ("new", 3, "B", 2, 500))
    error = await discrepancy(venue, sweep, replies=held_back(with_status(Status.FILL), behind=2))
    assert "is of trade" in error


async def test_a_lost_fill_that_nothing_follows_is_found_at_the_close(venue):
    trade = rows(("new", 1, "S", 5, 500), ("new", 2, "B", 2, 500))
    drop = once(with_status(Status.PARTIAL_FILL), lambda message: [], skip=0)
    error = await discrepancy(venue, trade, replies=drop)
    assert "is open ('S' 5 at 500 on listing" in error
    assert "and open ('S' 3 at 500 on listing" in error


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        (PositionRow, altered("net", 7), "is 0 by the fills, and 7 by the venue"),
        (OpenOrderRow, lambda message: [], "and not open by the venue"),
    ],
)
async def test_the_closing_lists_must_agree(venue, kind, change, words):
    resting = rows(("new", 1, "S", 5, 500))
    assert words in await discrepancy(venue, resting, replies=once(of_kind(kind), change, skip=0))


async def test_the_command_fails_with_the_first_discrepancy_unless_told_not_to_check(venue):
    def drop_reports(message):
        return [] if isinstance(message, ExecutionReport) else [message]

    async with gateway(venue.address, replies=drop_reports) as address:
        flags = ("--connect", address, "--listing", 9000, "--window", 8, "--duration", 0.01)
        checked, unchecked = await asyncio.gather(
            load(*flags, status=1), load(*flags, "--no-check")
        )
    assert checked["found_discrepancy"]
    assert "request 1 (" in checked["error"]
    assert unchecked["checked"] == ["responses"]


async def test_other_traders_are_no_discrepancy(venue):
    result = await briefly(venue.address, None, next(LISTINGS), connections=6, duration_s=0.05)
    assert (result.error, result.fills > 100) == (None, True)


async def test_a_sweep_that_takes_many_turns_is_no_discrepancy(venue):
    resting = [("new", 100 + number, "S", 1, 500 + number % 7) for number in range(3000)]
    flow = rows(*resting, ("new", 1, "B", 3001, 600), ("replace", 1, "B", 2, 400), ("cancel", 1))
    result = await briefly(venue.address, flow, next(LISTINGS), window=3100)
    assert (result.error, result.fills >= 6000) == (None, True)


@pytest.mark.parametrize("flags", [("--max-buy=150", "--max-open-orders=5"), ("--risk-only",)])
async def test_refusals_and_a_risk_only_venue_are_no_discrepancy(flags):
    async with start_venue(*flags) as venue:
        result = await briefly(venue.address)
        drop = once(of_kind(OpenOrderRow), lambda message: [], skip=0)
        assert "at the close" in await discrepancy(
            venue, rows(("new", 1, "S", 5, 500)), replies=drop
        )
    assert (result.error, result.rejects.total() > 3) == (None, True)


@pytest.mark.parametrize("limits", ["", "may_self_trade = false"])
async def test_an_accounts_earlier_orders_and_positions_are_no_discrepancy(tmp_path, limits):
    async with start_venue("--venue", write_venue(tmp_path, ann=limits)) as venue:
        async with connect(venue.address) as other, connect(venue.address, **as_account()) as ann:
            for listing in (1, 2):
                await other.sell(listing, 7, "1.05")
                await ann.buy(listing, 500, "1.05", peak=50)
            await ann.sell(1, 5, "1.03", stop_price="1.04")
        target = Target(venue.address, "ann", token_of("ann"))
        for _ in range(2):
            assert (await briefly(venue.address, target=target)).error is None


async def test_shards_are_no_discrepancy(tmp_path):
    flags = ("--venue", flower_venue(tmp_path, shards=True), "--shard")
    async with start_venue(*flags, "s0") as first, start_venue(*flags, "s1") as second:
        venue = f"{first.address}+{second.address}"
        found = await load(
            "--connect", venue, "--connections", 4, "--window", 50, "--duration", 0.05
        )
    assert len(found["listing_ids"]) == 4


async def test_what_the_operator_does_meanwhile_is_no_discrepancy(tmp_path):
    def intervene(message):
        """As the closing query goes by, which is after every order."""
        if isinstance(message, Query) and next(queries) == 2:
            assert venue.bust(1).busted
            assert venue.block("ann").blocked
        return [message]

    queries = itertools.count()
    async with (
        start_venue("--sandbox", "--venue", write_venue(tmp_path)) as venue,
        gateway(venue.address, requests=intervene) as address,
        connect(venue.address) as other,
    ):
        await other.sell(1, 2, "0.05")
        flow = rows(("new", 1, "B", 5, 500))
        result = await briefly(address, flow, target=Target(address, "ann", token_of("ann")))
    assert (result.error, result.fills, next(queries) > 3) == (None, 1, True)

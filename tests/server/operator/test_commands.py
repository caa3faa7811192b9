import asyncio
import inspect
from decimal import Decimal

import pytest

from tests.wire import open_venue
from tradehall_apps.cli.admin_actions import FORMS, find_form
from tradehall_server.errors import UserError
from tradehall_server.operator import paging
from tradehall_server.operator.api import OperatorApi
from tradehall_server.operator.commands import money, traders
from tradehall_server.testing import Operator, OperatorError, Trader


def test_a_method_has_its_commands_signature():
    signature = inspect.signature(Operator.deposit)
    assert list(signature.parameters) == ["self", "trader", "amount", "asset"]
    assert signature.return_annotation is Trader
    with pytest.raises(TypeError, match="amount"):
        Operator().deposit("ann")


@pytest.mark.parametrize(
    ("words", "route", "arguments"),
    [
        ("phase CALL", "POST /phase", {"phase": "CALL"}),
        ("phase Rose", "GET /instruments/{listing}/phase", {"listing": "Rose"}),
        ("phase 1 x", "POST /instruments/{listing}/phase", {"listing": "1", "phase": "x"}),
        ("limits ann", "GET /traders/{trader}", {"trader": "ann"}),
        ("limits 1 max-buy=5", "PATCH /traders/{trader}/limits", {"trader": "1", "max_buy": "5"}),
        ("history step 7", "POST /history/step", {"rows": "7"}),
        ("advance 1m1.5s", "POST /clock", {"advance_ms": 61_500}),
    ],
)
def test_admins_words_choose_the_command(words, route, arguments):
    form = find_form(words.split())
    assert f"{form.command.method} {form.command.path}" == route
    assert form.arguments(words.split()) == arguments


def test_admin_says_how_an_action_is_typed():
    assert len({form.usage for form in FORMS}) == len(FORMS)
    with pytest.raises(UserError, match=r"history step \[ROWS\]"):
        find_form(["history", "pause", "3"])


def test_an_account_that_is_added_again_has_what_it_had(tradehall_venue):
    venue = tradehall_venue
    venue.add_account("ann", cash=70, max_buy=7, max_sell=8)
    venue.deposit("ann", 5)
    venue.remove_account("ann")
    venue.add_account("ann", max_sell=9)
    ann = venue.trader("ann")
    assert (ann.cash, ann.limits.cash, ann.limits.max_buy, ann.limits.max_sell) == (75, 70, 7, 9)


def test_a_delisted_instrument_keeps_its_id_and_its_trades(tradehall_venue):
    venue = tradehall_venue
    venue.add_instrument(1, name="Tin", tick="0.5")
    venue.buy("Tin", 1, 5)
    venue.sell("Tin", 1, 5)
    venue.delist("Tin")
    assert [len(venue.trades(listing)) for listing in ("Tin", "TIN", 1)] == [1, 1, 1]
    with pytest.raises(OperatorError, match="give Zinc another id"):
        venue.add_instrument(1, name="Zinc")
    tin = venue.add_instrument(1)
    assert (tin.name, tin.tick, tin.last_price) == ("Tin", Decimal("0.5"), 5)


def test_names_work_as_written_and_no_symbol_stands_for_another(tradehall_venue):
    venue, names = tradehall_venue, ["BTC/USDT", "BTC/USD", "BTC-USD", "ESH4"]
    for listing_id, name in enumerate(names, 1):
        venue.add_instrument(listing_id, name=name)
    with venue.connect_blocking() as client:
        for word, listing_id in [*zip(names, range(1, 5), strict=True), ("BTCUSD", 2)]:
            assert venue.instrument(word).listing_id == listing_id
            client.buy(word, 1, 5)
            assert client.open_orders()[-1].listing_id == listing_id


def test_lists_come_in_pages(tradehall_venue):
    venue = tradehall_venue
    for number in range(1, 6):
        venue.add_account(f"a{number}")
        venue.buy(number, 1, 5)
        venue.sell(number, 1, 5)
    for rows in (venue.instruments, venue.traders, venue.leaderboard, venue.trades):
        assert rows(limit=2, offset=2) == rows()[2:4] != []


@pytest.mark.parametrize("command", [traders.traders, money.leaderboard])
async def test_others_are_served_during_a_long_list(command, monkeypatch):
    monkeypatch.setattr(paging, "_TURN_S", -1)  # as if each row took a whole turn
    venue, turns = open_venue(), 0
    for _ in range(20):
        venue.join()
    listing = asyncio.create_task(OperatorApi(venue, None).perform(command, "", {}, {}, b""))
    while not listing.done():
        turns += 1
        await asyncio.sleep(0)
    assert len(listing.result()["traders"]) == 20 < turns

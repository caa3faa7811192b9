from collections import Counter

import pytest

from tests.accounts import as_account, token_of, write_venue
from tests.apps.load.gateways import briefly, load
from tradehall_apps.load.cycle import FIRST_ID
from tradehall_apps.load.files import read_accounts, read_flow
from tradehall_apps.load.flow import generate_cycle
from tradehall_apps.load.mix import MixAuthor, parse_mix
from tradehall_client import connect
from tradehall_server.errors import UserError
from tradehall_server.testing import start_venue


def mixed(text, orders):
    def author(*terms):
        return MixAuthor(parse_mix(text), *terms)

    return generate_cycle(orders, seed=1, first_id=FIRST_ID, make_author=author)


@pytest.mark.parametrize(
    "text",
    ["new=50,cancel=40,replace=5,ioc=5", "new=1", "new=2,replace=5", "new=1,cancel=3", "ioc=9"],
)
def test_a_mix_has_its_shares(text):
    mix, rows = parse_mix(text), mixed(text, 4000)
    counts = Counter(row.action for row in rows)
    shares = [counts[action] / len(rows) for action in mix._fields]
    assert shares == pytest.approx([weight / sum(mix) for weight in mix], abs=0.02)


async def test_orders_that_are_never_cancelled_have_traded_before_their_ids_come_again():
    async with start_venue() as venue:
        result = await briefly(
            venue.address, mixed("new=60,cancel=30,replace=10", 600), window=4000
        )
    assert (result.error, set(result.rejects) <= {"unknown order id"}) == (None, True)
    assert result.fills > result.requests / 5


@pytest.mark.parametrize(
    "text", ["", "buy=1", "new=1,new=2", "new=101", "new=-1", "cancel=5", "new=0"]
)
def test_a_bad_mix_is_refused(text):
    with pytest.raises(ValueError, match="new"):
        parse_mix(text)


async def test_many_accounts_repeat_a_flow_file_and_are_left_with_no_orders(tmp_path):
    flow, accounts = tmp_path / "flow.csv", tmp_path / "accounts.csv"
    flow.write_text("action,order_id,side,quantity,price\nnew,1,B,10,5.00\nioc,2,S,4,5.00\n")
    accounts.write_text("".join(f"{name},{token_of(name)}\n" for name in ("ann", "bob")))
    file = write_venue(tmp_path, "any_listing = true\nrequire_logon = true", ann="", bob="")
    async with start_venue("--venue", file) as venue:
        flags = ("--connect", venue.address, "--accounts", accounts, "--flow", flow)
        found = await load(*flags, "--window", 31, "--duration", 0.01)
        assert (found["connections"], found["fills"] >= 20) == (2, True)
        for name in ("ann", "bob"):
            async with connect(venue.address, **as_account(name)) as client:
                assert await client.open_orders() == []


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_flow, "new,1,B,10,5\nnew,2,X,10,5\n", "line 2: invalid side"),
        (read_flow, "action,order_id,side,quantity,price\n", "has no rows"),
        (read_flow, "34200.1,1,5,10,5850000,1\n", "LOBSTER"),
        (read_accounts, "account,token\nann,\n", "line 2: the account needs a token"),
        (read_accounts, "ann,a\nann,b\n", "line 2: this account is given twice"),
        (read_accounts, "", "has no accounts"),
    ],
)
def test_a_bad_file_is_named(tmp_path, read, content, cause):
    (path := tmp_path / "file.csv").write_text(content)
    with pytest.raises(UserError, match=cause):
        read(str(path))


@pytest.mark.parametrize("content", ["ann;a\nbob;b\n", "Token\tAccount\r\na\tann\r\nb\tbob\r\n"])
def test_accounts_may_be_saved_in_any_usual_way(tmp_path, content):
    (path := tmp_path / "accounts.csv").write_text(content)
    assert read_accounts(str(path)) == [("ann", "a"), ("bob", "b")]

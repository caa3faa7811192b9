import subprocess
import time

import pytest

from tests.accounts import as_account, token_of, write_venue
from tests.apps.flower.runs import FLOWERS, HEADER, as_file, random_orders
from tests.support import COMMAND, ROOT, ServerProcess, tradehall, wait_until
from tradehall_client import connect_blocking


@pytest.fixture
def venue():
    with ServerProcess("--venue", "flowers") as server:
        yield server


def test_the_report_is_that_of_file_mode(flower, venue, capsys):
    orders = as_file(random_orders(6000)) + "last,Iris,1,10,1\n"
    assert flower(orders, "--connect", venue.address) == flower(orders)
    remote, local = capsys.readouterr().err.split(" in ")[:2]
    assert local.endswith(remote)
    assert "note" not in local


def test_each_difference_from_file_mode_is_named(flower, venue, capsys):
    with connect_blocking(venue.address) as other:
        other.sell("Rose", 10, "4.00")
        reports = flower(HEADER + "a,Rose,1,10,5.00001\nb,Rose,1,20,5", "--connect", venue.address)
    assert reports == [
        "ord1,a,Rose,1,Rejected,10,5.00001,Price has more than 4 decimals",
        "ord2,b,Rose,1,PFill,10,4.00",
    ]
    summary = capsys.readouterr().err
    assert "note: prices with over 4 decimals, which only file mode can trade: 1" in summary
    assert "note: trades with orders that are not in this file: 1" in summary


def test_a_refusal_by_the_venue_gives_its_reason(flower, capsys):
    with ServerProcess("--venue", "flowers", "--max-buy", "10") as strict:
        reports = flower(HEADER + "a,Rose,1,20,5\nb,Rose,1,10,5", "--connect", strict.address)
    assert reports == [
        "ord1,a,Rose,1,Rejected,20,5.00,Buy limit exceeded",
        "ord2,b,Rose,1,New,10,5.00",
    ]
    assert "note: valid orders that the venue refused or cancelled: 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [((), "does not list Rose, Lavender"), (("--venue", "flowers", "--risk-only"), "is risk-only")],
)
def test_another_kind_of_venue_is_refused_and_so_is_none(tmp_path, flags, cause):
    command = ("flower", ROOT / "examples" / "orders.csv", "--connect")
    with ServerProcess(*flags) as other:
        done = tradehall(*command, other.address, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr) == (1, True)
    done = tradehall(*command, other.address, cwd=tmp_path)
    assert (done.returncode, other.address in done.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []


def flower_venue(folder, shards=False):
    """Its listing ids are not those of the built-in venue."""
    tables = ["[shards.s0]\nid = 1\n[shards.s1]\nid = 2"] * shards
    for number, name in enumerate(FLOWERS):
        tables.append(f'[[instruments]]\nlisting_id = {50 - number}\nname = "{name}"')
        tables.append(f'symbol = "F{number}"\n' + f'shard = "s{number % 2}"' * shards)
    return write_venue(folder, "\n".join(tables))


def test_shards_give_the_report_in_the_order_of_the_rows(flower, tmp_path):
    flags = ("--venue", flower_venue(tmp_path, shards=True), "--shard")
    orders = as_file(random_orders(1000))
    with ServerProcess(*flags, "s0") as one, ServerProcess(*flags, "s1") as other:
        assert flower(orders, "--connect", f"{one.address}+{other.address}") == flower(orders)


def test_an_accounts_earlier_orders_stay_out_of_the_report(flower, tmp_path):
    with ServerProcess("--venue", flower_venue(tmp_path)) as server:
        with connect_blocking(server.address, **as_account()) as ann:
            ann.sell("Rose", 10, "4.00")
        flags = ("--connect", server.address, "--account", "ann", "--token", token_of("ann"))
        assert flower("a,Rose,1,10,5", *flags) == ["ord1,a,Rose,1,Fill,10,4.00"]


def test_an_account_stays_connected_while_its_input_pauses(tmp_path):
    with ServerProcess("--venue", flower_venue(tmp_path)) as server:
        flags = ("--connect", server.address, "--account", "ann", "--token", token_of("ann"))
        command = [*COMMAND, "flower", "-", *flags]
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, cwd=tmp_path) as process:
            process.stdin.write(as_file(random_orders(300)).encode())
            wait_until(lambda: server.events("logged on"))
            time.sleep(3.6)  # the pause itself: more than three heartbeats
        assert (process.returncode, server.events("fault")) == (0, [])

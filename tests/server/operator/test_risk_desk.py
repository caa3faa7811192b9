"""A risk manager's day, on a real server: its ports, its page, a restart and the export."""

import csv
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal
from urllib.request import urlopen

import pytest

from tradehall_client import Breach, LimitUse, RejectedError
from tradehall_protocol import Reason
from tradehall_server.testing import OperatorError, start_venue

VENUE = """
[limits]
max_loss = "500"
warn_percent = 80

[[instruments]]
listing_id = 1
name = "Copper"
"""


def refusal(call, *arguments, **terms):
    with pytest.raises(RejectedError) as caught:
        call(*arguments, **terms)
    return caught.value


def exported(journal, table):
    folder = journal.with_name("out")
    if not folder.exists():
        command = [sys.executable, "-m", "tradehall_server", "journal", "export", journal]
        subprocess.run([*command, "--out", folder], check=True, capture_output=True)
    with (folder / f"{table}.csv").open(encoding="utf-8-sig") as file:
        return [",".join(row[1:]) for row in csv.reader(file)]


def test_a_desk_is_set_up_refuses_warns_and_survives_a_restart(tmp_path):
    (tmp_path / "venue.toml").write_text(VENUE)
    flags = ["--venue", tmp_path / "venue.toml", "--data-dir", tmp_path / "journal"]
    with start_venue(*flags, "--keep-history", sandbox=True) as venue:
        accounts = [venue.add_account(name) for name in ("ann", "bob")]
        venue.add_group("metals", accounts="ann,bob", max_buy=100, warn_percent=50)
        with pytest.raises(OperatorError, match="'eve', which is no account"):
            venue.change_group("metals", accounts=["eve"])
        with venue.connect_blocking(accounts[0]) as ann, venue.connect_blocking() as guest:
            ann.buy("Copper", 60, "50")
            error = refusal(ann.buy, "Copper", 50, "50")
            assert error.breach == Breach("max_buy", "metals", 110, 100, is_group=True)
            assert str(error).endswith("(max_buy of group metals: 110 against 100)")
            assert LimitUse("max_buy", "metals", 60, 100, True, "Copper") in ann.limits()
            assert (
                refusal(ann.sell, "Copper", 1, "60", reduce_only=True).breach.limit == "reduce_only"
            )
            guest.sell("Copper", 60, "50")
            guest.buy("Copper", 1, "40")
            guest.sell("Copper", 1, "40")
            venue.advance(timedelta(seconds=1))
        with urlopen(f"{venue.url}/metrics") as answer:
            metrics = answer.read().decode()
        assert 'tradehall_limit_refusals_total{limit="max_buy"} 1.0' in metrics
        assert 'tradehall_limit_use_ratio{limit="max_buy",of="group"} 0.6' in metrics
        venue.set_listing_limits("bob", "copper", max_buy=7)
        venue.restart()

        first = venue.risk()[0]
        assert (first.name, first.close_only_by, first.uses[0].percent) == ("ann", "venue", 120)
        assert [each.kind for each in venue.alerts()] == ["close_only", "warning", "warning"]
        with venue.connect_blocking(accounts[0]) as ann:
            error = refusal(ann.buy, "Copper", 1, "40")
            assert (error.reason, error.breach.value) == (Reason.CLOSE_ONLY, Decimal(600))
            assert not venue.reopen("ann").close_only
            ann.buy("Copper", 1, "40")
            assert venue.block_group("metals").blocked
            assert ann.open_orders() == []
        venue.remove_group("metals")
    assert set(exported(tmp_path / "journal", "risk")) >= {
        "file,limit,[limits],max_loss,,0.00,500.00",
        "operator,limit,group:metals,max_buy,,unlimited,100",
        "operator,limit,bob,max_buy,1,,7",
        "venue,warning,group:metals,max_buy,Copper,100,60",
        "venue,close_only,ann,,,false,true",
        "operator,close_only,ann,,,true,false",
        "operator,block,group:metals,,,false,true",
        "operator,removed,group:metals,,,,",
    }


def test_a_risk_only_venue_gives_its_reasons_and_exports_every_verdict(tmp_path):
    flags = ["--risk-only", "--max-buy", 10, "--data-dir", tmp_path / "journal", "--keep-history"]
    with start_venue(*flags) as venue, venue.connect_blocking() as guest:
        guest.buy(1, 10, "5", order_id=1)
        assert refusal(guest.buy, 1, 1, "5", order_id=2).breach == Breach("max_buy", "id:1", 11, 10)
        assert refusal(guest.cancel, 9).reason == Reason.UNKNOWN_ORDER_ID
    assert exported(tmp_path / "journal", "verdicts")[1:] == [
        "id:1,1,accepted,,,,,",
        "id:1,2,refused,BUY_LIMIT_EXCEEDED,max_buy,id:1,11,10",
        "id:1,9,refused,UNKNOWN_ORDER_ID,,,,",
    ]

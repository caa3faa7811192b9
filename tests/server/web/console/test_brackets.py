"""Take-profits and brackets from the console's ticket, and in the journal's export."""

import csv

from tests.server.web.web_support import WebServer, open_console
from tests.support import tradehall


async def test_each_kind_is_entered_shown_and_exported(tmp_path):
    with WebServer("--venue", "flowers", "--data-dir", tmp_path / "data") as server:
        async with open_console(server.url) as console:
            entry = await console.order("buy", 10, "50", profit_price="60", loss_stop_price="45")
            await console.order("sell", 10, "69", take_profit_price="70")
            await console.order("sell", 10, "79", take_profit_price="80", stop_price="40", oco=True)
            state = await console.until(lambda state: len(state.get("orders", ())) == 6)
            for terms, words in [
                ({"loss_limit_price": "4"}, "loss_stop_price is missing"),
                ({"take_profit_price": "4", "stop_price": "6"}, "only in an oco"),
                ({"oco": True, "stop_price": "6", "profit_price": "7"}, "does not go with oco"),
            ]:
                assert words in (await console.order("buy", 10, "5", **terms))["error"]
    shown = [(each.get("waits_for"), each.get("takes_profit")) for each in state["orders"][::-1]]
    assert shown == [(None, None), *[("entry", None)] * 2, *[("stop", True)] * 2, ("stop", None)]
    tradehall("journal", "export", tmp_path / "data", "--out", tmp_path, check=True)
    with (tmp_path / "more_terms.csv").open(encoding="utf-8-sig") as file:
        assert [row[-4:-1] for row in csv.reader(file)][1:] == [
            *[["", entry["order_id"], "1"]] * 2,
            ["70.00", "", "0"],
            ["80.00", "", "0"],
        ]

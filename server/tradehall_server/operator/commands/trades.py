"""Recent trades, and busting one."""

from datetime import datetime

from tradehall_server.engine.state.commands import Bust
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Offset, Rows
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, name_of
from tradehall_server.operator.paging import page
from tradehall_server.operator.records import Listing, Trade


def _tabulate(answer: Json) -> Table:
    lines = [
        trade
        | {party: name_of(trade[party]) for party in ("buyer", "seller")}
        | {"time": f"{datetime.fromtimestamp(trade['time_ms'] // 1000):%Y-%m-%d %H:%M:%S}"}
        | {"state": "busted" if trade["busted"] else "stands"}
        for trade in answer["trades"]
    ]
    return Table("trade_id time name quantity price buyer seller state", lines, "no trades")


@command("GET /trades", list_of(Trade, "trades", False), {"trades [LISTING]": _tabulate})
async def trades(
    call: Call,
    listing: Listing | None = None,
    limit: Rows | None = None,
    *,
    offset: Offset = 0,
) -> Json:
    """Shows recent trades, newest first. The listing may be a delisted one."""
    listing_id = None if listing is None else call.listing(listing, or_delisted=True).listing_id
    return await call.answers.trades(page(limit, offset), listing_id)


@command(
    "POST /trades/{trade_id}/bust",
    Trade,
    {"bust TRADE_ID": "trade {trade_id} is busted: {quantity} {name} at {price}".format_map},
)
def bust(call: Call, trade_id: int) -> Json:
    """Reverses a trade. That covers both positions, their money, and the instrument's volume and
    last price. The orders are not reopened.
    """
    call.administration.execute(Bust(trade_id))
    trade = call.answers.trade(trade_id)
    parties = {role: trade[role]["account"] for role in ("buyer", "seller")}
    call.log("bust", trade_id=trade_id, instrument=trade["name"], **parties)
    return trade

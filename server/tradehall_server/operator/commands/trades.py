"""Recent trades, and busting one."""

from datetime import datetime

from tradehall_server.engine.state.commands import Bust
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Id, Offset, Rows, TraderName, time_ns_of
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, name_of
from tradehall_server.operator.paging import page
from tradehall_server.operator.records import Listing, Trade
from tradehall_server.venue.order_queries import Search


def _tabulate(answer: Json) -> Table:
    lines = [
        trade
        | {party: name_of(trade[party]) for party in ("buyer", "seller")}
        | {"time": f"{datetime.fromtimestamp(trade['time_ms'] // 1000):%Y-%m-%d %H:%M:%S}"}
        | {"state": "busted" if trade["busted"] else "stands"}
        for trade in answer["trades"]
    ]
    return Table("trade_id time name quantity price buyer seller state", lines, "no trades")


@command(
    "GET /trades",
    list_of(Trade, "trades", False),
    {"trades [LISTING]": _tabulate, "find-trades KEY=VALUE…": _tabulate},
)
async def trades(
    call: Call,
    listing: Listing | None = None,
    limit: Rows | None = None,
    *,
    offset: Offset = 0,
    trader: TraderName | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    before: Id = 0,
) -> Json:
    """Shows recent trades, newest first. The listing may be a delisted one. For the next page,
    give the last trade's id as `before`.
    """
    listing_id = None if listing is None else call.listing(listing, or_delisted=True).listing_id
    trader_id = None if trader is None else call.past_trader_id(trader)
    search = Search(trader_id, listing_id, from_ns=time_ns_of(since), until_ns=time_ns_of(until))
    return await call.answers.trades(page(limit, offset), search, before)


@command(
    "GET /trades/{trade_id}", Trade, {"trade TRADE_ID": lambda one: _tabulate({"trades": [one]})}
)
def trade(call: Call, trade_id: int) -> Json:
    """Shows one trade."""
    if not call.answers.holds_trade(trade_id):
        raise NotFoundError(f"trade {trade_id} is unknown, or too old")
    return call.answers.trade(trade_id)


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
    busted = call.answers.trade(trade_id)
    parties = {role: busted[role]["account"] for role in ("buyer", "seller")}
    call.log("bust", trade_id=trade_id, instrument=busted["name"], **parties)
    return busted

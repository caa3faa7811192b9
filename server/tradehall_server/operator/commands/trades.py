"""Recent trades, and busting one."""

from datetime import datetime

from tradehall_protocol import Side, format_price
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import unlisted_instrument
from tradehall_server.engine.state.commands import Bust
from tradehall_server.network.json_views import Json, listing_view, trade_view
from tradehall_server.operator import records
from tradehall_server.operator.arguments import DEFAULT_ROWS, Offset, Rows
from tradehall_server.operator.call import Call, in_turns, page
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, name_of

_TRADES_AT_ONCE = 1000


def _tabulate(answer: Json) -> Table:
    lines = [
        trade
        | {party: name_of(trade[party]) for party in ("buyer", "seller")}
        | {"time": f"{datetime.fromtimestamp(trade['time_ms'] // 1000):%Y-%m-%d %H:%M:%S}"}
        | {"state": "busted" if trade["busted"] else "stands"}
        for trade in answer["trades"]
    ]
    return Table("trade_id time name quantity price buyer seller state", lines, "no trades")


@command("GET /trades", list_of(records.Trade, "trades", False), {"trades [LISTING]": _tabulate})
async def trades(
    call: Call,
    listing: records.Listing | None = None,
    limit: Rows | None = None,
    *,
    offset: Offset = 0,
) -> Json:
    """Shows recent trades, newest first. The listing may be a delisted one."""
    book = None if listing is None else call.book(listing, or_delisted=True)
    recent = call.exchange.matcher.trades
    # A named instrument has none of the trades of an earlier one with its id.
    first_id = book.first_trade_id if book and book.instrument.name != str(book.listing_id) else 0
    ids = range(recent.last_id, max(first_id, recent.first_id()) - 1, -1)
    found: list[Trade] = []
    async for start in in_turns(range(0, len(ids), _TRADES_AT_ONCE)):
        held = filter(None, map(recent.find, ids[start : start + _TRADES_AT_ONCE]))
        found += (each for each in held if book is None or each.listing_id == book.listing_id)
        if len(found) >= offset + (limit or DEFAULT_ROWS):
            break
    return {"trades": [view(call.exchange, each) async for each in page(found, limit, offset)]}


@command(
    "POST /trades/{trade_id}/bust",
    records.Trade,
    {"bust TRADE_ID": "trade {trade_id} is busted: {quantity} {name} at {price}".format_map},
)
def bust(call: Call, trade_id: int) -> Json:
    """Reverses a trade. That covers both positions, their money, and the instrument's volume and
    last price. The orders are not reopened.
    """
    call.administration.execute(Bust(trade_id))
    busted = call.exchange.matcher.trades.find(trade_id)
    assert busted is not None
    trade = view(call.exchange, busted)
    parties = {role: trade[role]["account"] for role in ("buyer", "seller")}
    call.log("bust", trade_id=trade_id, instrument=trade["name"], **parties)
    return trade


def view(exchange: Exchange, trade: Trade) -> Json:
    buyer, seller = trade.incoming, trade.resting
    if trade.incoming_side == Side.SELL:
        buyer, seller = seller, buyer
    parties = {"buyer": _party_view(exchange, buyer), "seller": _party_view(exchange, seller)}
    # An open venue closes a book once its trades are busted and its traders gone.
    book = exchange.books.get(trade.listing_id) or Book(unlisted_instrument(trade.listing_id))
    return listing_view(book) | trade_view(trade) | parties


def _party_view(exchange: Exchange, party: Party) -> Json:
    trader = exchange.traders.get(party.trader_id)
    return {
        "trader_id": str(party.trader_id),
        "account": (trader and trader.name) or None,
        "order_id": str(party.order_id),
        "fee": format_price(party.fee),
    }

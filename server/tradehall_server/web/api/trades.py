"""Recent trades, and busting one."""

from itertools import islice

from tradehall_protocol import Side, format_price
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import unlisted_instrument
from tradehall_server.engine.state.commands import Bust
from tradehall_server.network.json_fields import as_id
from tradehall_server.network.json_views import Json, listing_view, trade_view
from tradehall_server.web.api.call import Call, NotFoundError
from tradehall_server.web.console.history import MAX_TRADES_READ


def show_all(call: Call) -> Json:
    most, recent = call.row_limit("listing"), call.exchange.matcher.trades
    if "listing" in call.query:
        listing_id = call.book().listing_id
        trades = [
            each for each in recent.after(0, MAX_TRADES_READ) if each.listing_id == listing_id
        ]
    else:
        trades = recent.after(0, most)
    return {"trades": [view(call.exchange, trade) for trade in islice(reversed(trades), most)]}


def bust(call: Call) -> Json:
    trade_id = as_id(call.path["trade"])
    if trade_id is None:
        raise NotFoundError(f"{call.path['trade']!r} is not a trade's id")
    call.administration.execute(Bust(trade_id))
    trade = view(call.exchange, call.exchange.matcher.trades.after(trade_id - 1)[0])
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

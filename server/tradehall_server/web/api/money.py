"""Deposits, withdrawals and resets, and the ranking by equity."""

from tradehall_server.core.money.statement import ranking
from tradehall_server.engine.state.commands import ResetTrader, Transfer
from tradehall_server.network.json_views import Json, statement_view
from tradehall_server.web.api import traders
from tradehall_server.web.api.call import MAX_ROWS, Call


def transfer(call: Call) -> Json:
    trader, verb, fields = call.trader(), call.path["verb"], call.fields(["amount"])
    fields.require("amount")
    amount = fields.price("amount") or 0
    command = Transfer(trader.trader_id, amount if verb == "deposit" else -amount)
    call.execute(command, verb, **traders.named(trader), **fields.as_given())
    return traders.view(call.exchange, trader)


def reset(call: Call) -> Json:
    trader = call.trader()
    call.execute(ResetTrader(trader.trader_id), "reset", **traders.named(trader))
    return traders.view(call.exchange, trader)


def leaderboard(call: Call) -> Json:
    """Removed accounts, and guests who have left, are not ranked."""
    exchange, most = call.exchange, call.row_limit(default=MAX_ROWS)
    present = [
        trader
        for trader in exchange.traders.values()
        if (trader.name in exchange.rules.accounts if trader.name else not trader.has_left)
        and trader.name not in call.sequencer.config.unranked_accounts
    ]
    rows = [
        {"rank": rank, "trader_id": str(trader.trader_id), "account": trader.name or None}
        | statement_view(statement)
        for rank, (trader, statement) in enumerate(ranking(exchange, present)[:most], 1)
    ]
    for row in rows:
        del row["available"]  # it would give away hidden orders
    return {"traders": rows, "total": len(present)}

"""Traders' positions and limits, and the kill switch."""

import heapq
from functools import partial

from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.statement import statement_of
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Position, Trader
from tradehall_server.engine.state.commands import SetBlocked, SetLimits
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json, position_view, statement_view, trader_view
from tradehall_server.venue.config.file import LIMIT_KEYS, read_limits
from tradehall_server.web.api.call import MAX_ROWS, Call

POSITIONS_IN_A_LIST = 10


def show_all(call: Call) -> Json:
    """Those nearest to a limit come first."""
    everyone = [trader for trader in call.exchange.traders.values() if not is_recorded(trader)]
    limit_used = partial(_limit_used, call.exchange)
    shown = heapq.nlargest(
        call.row_limit(),
        everyone,
        key=lambda trader: max(map(limit_used, trader.positions.values()), default=0),
    )
    rows = [view(call.exchange, trader, POSITIONS_IN_A_LIST) for trader in shown]
    return {"traders": rows, "total": len(everyone)}


def show(call: Call) -> Json:
    return view(call.exchange, call.trader())


def set_blocked(call: Call) -> Json:
    trader, verb = call.trader(), call.path["verb"]
    call.execute(SetBlocked(trader.trader_id, verb == "block"), verb, **named(trader))
    return show(call)


def set_limits(call: Call) -> Json:
    trader, fields = call.trader(), call.fields(LIMIT_KEYS)
    if not (changes := read_limits(fields)):
        raise UserError(f"name a limit to change: {', '.join(LIMIT_KEYS)}")
    command = SetLimits(trader.trader_id, changes)
    call.execute(command, "set_limits", **named(trader), changes=fields.as_given())
    return show(call)


def view(exchange: Exchange, trader: Trader, most_positions: int = MAX_ROWS) -> Json:
    limit_used = partial(_limit_used, exchange)
    worst = heapq.nlargest(most_positions, trader.positions.values(), key=limit_used)
    return trader_view(trader) | {
        **statement_view(statement_of(exchange, trader)),
        "removed": bool(trader.name) and trader.name not in exchange.rules.accounts,
        "positions": [position_view(position, exchange.risk) for position in worst],
    }


def named(trader: Trader) -> Json:
    return {"account": trader.name or None, "trader_id": trader.trader_id}


def _limit_used(exchange: Exchange, position: Position) -> float:
    limits = position.trader.limits
    return max(
        exchange.risk.worst_buy(position) / max(1, limits.max_buy),
        exchange.risk.worst_sell(position) / max(1, limits.max_sell),
    )

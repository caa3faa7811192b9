"""Deposits, withdrawals and resets, and the ranking by equity."""

from tradehall_protocol import to_wire_price
from tradehall_server.engine.state.commands import ResetTrader, Transfer
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Offset, Rows, TraderName
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.commands.traders import act_on
from tradehall_server.operator.display import Table, name_of
from tradehall_server.operator.paging import MAX_ROWS, page
from tradehall_server.operator.records import Price, Standing, Trader


def _tell_cash(trader: Json) -> str:
    return f"{name_of(trader)} has {trader['cash']} in cash"


def _tell_reset(trader: Json) -> str:
    return f"{name_of(trader)} has no positions, and {trader['cash']} in cash"


def _tabulate(answer: Json) -> Table:
    lines = [trader | {"trader": name_of(trader)} for trader in answer["traders"]]
    columns = "rank trader equity cash realized unrealized fees"
    return Table(columns, lines, "no traders", answer["total"] - len(lines))


@command("POST /traders/{trader}/deposit", Trader, {"deposit TRADER AMOUNT": _tell_cash})
def deposit(call: Call, trader: TraderName, amount: Price) -> Json:
    """Adds to the cash of a trader who has a cash limit."""
    return act_on(call, trader, "deposit", Transfer, to_wire_price(amount), **call.given())


@command("POST /traders/{trader}/withdraw", Trader, {"withdraw TRADER AMOUNT": _tell_cash})
def withdraw(call: Call, trader: TraderName, amount: Price) -> Json:
    """Takes out cash that its open buys do not need."""
    return act_on(call, trader, "withdraw", Transfer, -to_wire_price(amount), **call.given())


@command("POST /traders/{trader}/reset", Trader, {"reset TRADER": _tell_reset})
def reset(call: Call, trader: TraderName) -> Json:
    """Gives it a fresh start: no orders, positions, profit or fees, and its starting cash."""
    return act_on(call, trader, "reset", ResetTrader)


@command("GET /leaderboard", list_of(Standing, "traders"), {"leaderboard": _tabulate})
async def leaderboard(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Ranks the traders by equity. Removed accounts, and guests who have left, are left out."""
    unranked = call.entrance.config.unranked_accounts
    return await call.answers.leaderboard(page(limit or MAX_ROWS, offset), unranked)

"""Traders' positions and limits, and the kill switch."""

from collections.abc import Callable

from tradehall_server.core.rules import ListingLimits
from tradehall_server.engine.state.commands import Command, SetBlocked, SetLimits
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Offset, Rows, Setting, TraderName, keys_of
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.display import Table, key_lines, name_of
from tradehall_server.operator.paging import page
from tradehall_server.operator.records import Limits, Trader
from tradehall_server.venue.config.desk import ListingNames, read_listings
from tradehall_server.venue.config.file import LIMIT_KEYS, read_limits

LIMITS = keys_of(Limits, LIMIT_KEYS)


def _tabulate(answer: Json) -> Table:
    """The worst position of each trader in a list, or all those of one trader."""
    shown, most = (answer["traders"], 1) if "traders" in answer else ([answer], None)
    lines = [
        each
        | each["limits"]
        | position
        | {"state": "removed" if each["removed"] else "blocked" if each["blocked"] else "active"}
        for each in shown
        for position in each["positions"][:most] or [{}]
    ]
    columns = "trader_id account state open_orders name net worst_buy max_buy worst_sell max_sell"
    return Table(columns, lines, "no traders", answer.get("total", 1) - len(shown))


def _tell_limits(answer: Json) -> str:
    return key_lines(answer["limits"], answer["limits"])


def _tell_blocked(answer: Json) -> str:
    state = "is blocked, and has no open orders" if answer["blocked"] else "may trade"
    return f"{name_of(answer)} {state}"


@command("GET /traders", list_of(Trader, "traders"), {"traders": _tabulate})
async def traders(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Shows the traders, those nearest a limit first. Each has its 10 worst positions."""
    return await call.answers.traders(page(limit, offset))


@command(
    "GET /traders/{trader}",
    Trader,
    {"traders TRADER": _tabulate, "limits TRADER": _tell_limits},
)
def trader(call: Call, trader: TraderName) -> Json:
    """Shows one trader's positions and limits."""
    return call.answers.trader(call.trader(trader).trader_id)


@command("POST /traders/{trader}/block", Trader, {"block TRADER": _tell_blocked})
def block(call: Call, trader: TraderName) -> Json:
    """The kill switch: cancels its orders, and refuses new ones."""
    return act_on(call, trader, "block", SetBlocked, True)


@command("POST /traders/{trader}/unblock", Trader, {"unblock TRADER": _tell_blocked})
def unblock(call: Call, trader: TraderName) -> Json:
    """Lets it trade again."""
    return act_on(call, trader, "unblock", SetBlocked, False)


@command(
    "PATCH /traders/{trader}/limits",
    Trader,
    {"limits TRADER KEY=VALUE…": _tell_limits},
    LIMITS,
)
def set_limits(call: Call, /, trader: TraderName, **limits: Setting) -> Json:
    """Sets limits, by the venue file's keys. Open orders stay, unless `cash` or `may_self_trade`
    now forbids them.
    """
    if not (changes := read_changes(call, limits, call.trader(trader).limits.listings)):
        raise UserError(f"name a limit to change: {', '.join(LIMIT_KEYS)}")
    return act_on(call, trader, "set_limits", SetLimits, changes, changes=call.given())


def read_changes(call: Call, given: Json, listings: ListingLimits) -> Json:
    """Limits for listings are added to those that there are."""
    fields, assets = Fields(given), call.queries.rules().assets
    return read_limits(fields, assets) | read_listings(fields, listing_names(call), listings)


def listing_names(call: Call) -> ListingNames:
    rules = call.queries.rules()
    return ListingNames(rules.described_instruments, takes_any_id=rules.instruments is None)


def act_on(
    call: Call,
    name: TraderName,
    action: str,
    kind: Callable[..., Command],
    *values: object,
    **logged: object,
) -> Json:
    """Execute a command whose first field is a trader's id, and answer with that trader."""
    found = call.trader(name)
    named = {"account": found.name or None, "trader_id": found.trader_id}
    call.execute(kind(found.trader_id, *values), action, **named, **logged)
    return call.answers.trader(found.trader_id)

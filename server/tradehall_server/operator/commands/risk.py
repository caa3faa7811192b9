"""The risk desk: the use of limits, groups, close-only, and alerts."""

from dataclasses import replace
from typing import Annotated, Any

from msgspec import Meta

from tradehall_server.core import rules
from tradehall_server.engine.state.commands import (
    Command,
    SetCloseOnly,
    SetGroup,
    SetGroupBlocked,
    SetLimits,
)
from tradehall_server.errors import UserError
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Offset, Rows, TraderName
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.commands import traders
from tradehall_server.operator.display import Table, key_lines, name_of
from tradehall_server.operator.paging import page
from tradehall_server.operator.records import Listing, Trader
from tradehall_server.operator.risk_records import Alert, Group, RiskRow
from tradehall_server.venue.config.desk import GROUP_KEYS, LISTING_KEYS, read_group
from tradehall_server.venue.config.file import NAME_PATTERN, NAME_RULE

Name = Annotated[str, Meta(pattern=f"^{NAME_PATTERN}$", description=NAME_RULE)]
_GROUP_KEYS = {key: traders.LIMITS.get(key, list[str]) for key in GROUP_KEYS}
_LISTING_KEYS = {key: traders.LIMITS[key] for key in LISTING_KEYS}


def _state(row: Json) -> str:
    return "blocked" if row["blocked"] else "close-only" if row["close_only"] else "active"


def _tabulate_uses(answer: Json) -> Table:
    rows = answer["rows"] if "rows" in answer else answer["groups"]
    lines = [
        {"owner": f"group {row['name']}" if row["is_group"] else row["name"], "state": _state(row)}
        | use
        for row in rows
        for use in row["uses"] or [{}]
    ]
    columns = "owner state limit scope used allowed percent"
    return Table(columns, lines, "there are none", answer["total"] - len(rows))


def _tabulate_alerts(answer: Json) -> Table:
    columns, alerts = "number kind owner limit scope value allowed", answer["alerts"]
    return Table(columns, alerts, "no alerts", answer["total"] - len(alerts))


def _tell_group(group: Json) -> str:
    settings = {"accounts": group["accounts"]} | group["limits"]
    return f"# {group['name']} is {_state(group)}\n{key_lines(settings, settings)}"


def _tell_state(group: Json) -> str:
    return f"group {group['name']} is {_state(group)}"


def _tell_trader(trader: Json) -> str:
    return f"{name_of(trader)} is {_state(trader)}"


def _tell_listings(answer: Json) -> str:
    return key_lines(answer["limits"], ["listings"])


@command("GET /risk", list_of(RiskRow, "rows"), {"risk": _tabulate_uses})
async def risk(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Shows each trader's and group's 4 fullest limits, the fullest first."""
    return await call.answers.risk.rows(page(limit, offset))


@command("GET /alerts", list_of(Alert, "alerts"), {"alerts": _tabulate_alerts})
def alerts(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Shows the latest 1,000 warnings and losses past a limit, the newest first."""
    return call.answers.risk.alerts(page(limit, offset))


@command("POST /traders/{trader}/close-only", Trader, {"close-only TRADER": _tell_trader})
def close_only(call: Call, trader: TraderName) -> Json:
    """Cancels and refuses all but its closing orders."""
    return traders.act_on(call, trader, "close_only", SetCloseOnly, True)


@command("POST /traders/{trader}/reopen", Trader, {"reopen TRADER": _tell_trader})
def reopen(call: Call, trader: TraderName) -> Json:
    """Ends its own close-only. Past `max_loss`, a still greater loss stops it again."""
    return traders.act_on(call, trader, "reopen", SetCloseOnly, False)


@command(
    "PATCH /traders/{trader}/listings/{listing}",
    Trader,
    {"listing-limits TRADER LISTING [KEY=VALUE…]": _tell_listings},
    _LISTING_KEYS,
)
def set_listing_limits(call: Call, /, trader: TraderName, listing: Listing, **limits: Any) -> Json:
    """Sets its limits on one listing. With no keys, its general ones hold there again."""
    given = {"listings": {str(call.listing(listing).listing_id): limits}}
    changes = traders.read_changes(call, given, call.trader(trader).limits.listings)
    return traders.act_on(call, trader, "set_limits", SetLimits, changes, changes=call.given())


@command("GET /groups", list_of(Group, "groups"), {"groups": _tabulate_uses})
async def groups(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Shows the groups, by name."""
    return await call.answers.risk.groups(page(limit, offset))


@command("POST /groups", Group, {"add-group NAME [KEY=VALUE…]": _tell_group}, _GROUP_KEYS)
def add_group(call: Call, /, name: Name, **keys: Any) -> Json:
    """Adds a group, by the venue file's keys. `accounts` may also be names between commas."""
    if name in call.queries.rules().groups:
        raise UserError(f"there is a group {name} already")
    return _set(call, "add_group", name, rules.Group(), keys)


@command("GET /groups/{name}", Group, {"group NAME": _tell_group})
def group(call: Call, name: str) -> Json:
    """Shows one group's accounts and limits, and its use of each."""
    _existing(call, name)
    return call.answers.risk.group(name)


@command("PATCH /groups/{name}", Group, {"group NAME KEY=VALUE…": _tell_group}, _GROUP_KEYS)
def change_group(call: Call, /, name: str, **keys: Any) -> Json:
    """Changes its accounts or limits. "unlimited" lifts a limit on quantity."""
    present = _existing(call, name)
    if not keys:
        raise UserError(f"name a key to change: {', '.join(GROUP_KEYS)}")
    return _set(call, "change_group", name, present, keys)


@command(
    "DELETE /groups/{name}", Group, {"remove-group NAME": "group {name} is removed".format_map}
)
def remove_group(call: Call, name: str) -> Json:
    """Removes it. Its accounts and their orders stay."""
    _existing(call, name)
    answer = call.answers.risk.group(name)
    call.execute(SetGroup(name, None), "remove_group", group=name)
    return answer


@command("POST /groups/{name}/block", Group, {"block-group NAME": _tell_state})
def block_group(call: Call, name: str) -> Json:
    """The kill switch, for all its accounts."""
    return _act_on(call, name, "block_group", SetGroupBlocked(name, True))


@command("POST /groups/{name}/unblock", Group, {"unblock-group NAME": _tell_state})
def unblock_group(call: Call, name: str) -> Json:
    """Lets them trade again, but for those who are blocked themselves."""
    return _act_on(call, name, "unblock_group", SetGroupBlocked(name, False))


@command("POST /groups/{name}/close-only", Group, {"close-only-group NAME": _tell_state})
def close_only_group(call: Call, name: str) -> Json:
    """Cancels and refuses all but its accounts' closing orders."""
    return _act_on(call, name, "close_only_group", SetCloseOnly(name, True))


@command("POST /groups/{name}/reopen", Group, {"reopen-group NAME": _tell_state})
def reopen_group(call: Call, name: str) -> Json:
    """Ends its close-only."""
    return _act_on(call, name, "reopen_group", SetCloseOnly(name, False))


def _set(call: Call, action: str, name: str, present: rules.Group, keys: Json) -> Json:
    if isinstance(keys.get("accounts"), str):
        keys["accounts"] = keys["accounts"].replace(",", " ").split()
    names, accounts = traders.listing_names(call), call.queries.account_names()
    changed = replace(present, **read_group(Fields(keys), accounts, names, present.listings))
    call.execute(SetGroup(name, changed), action, group=name, changes=call.given())
    return call.answers.risk.group(name)


def _act_on(call: Call, name: str, action: str, what: Command) -> Json:
    _existing(call, name)
    call.execute(what, action, group=name)
    return call.answers.risk.group(name)


def _existing(call: Call, name: str) -> rules.Group:
    if (found := call.queries.rules().groups.get(name)) is None:
        raise NotFoundError(f"there is no group {name!r}")
    return found

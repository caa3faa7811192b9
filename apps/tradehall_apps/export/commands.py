"""The commands of a journal that no trader sent, as rows."""

import dataclasses
import json
from typing import Any

from tradehall_apps.formats.output import guard_formula
from tradehall_protocol import Phase
from tradehall_protocol.wire.description import snake_case
from tradehall_server.engine.state import commands

COMMAND_COLUMNS = "time,command,trader,details"
_ROUTINE = (
    commands.Requests
    | commands.Join
    | commands.Disconnect
    | commands.BeginSession
    | commands.Note
    | commands.Tick
    | commands.FinishJobs
    | commands.SetClock
    | commands.PlayRecording
    | commands.Refuse
    | commands.EnterAgainstHouse
)
# Only these, so that no token's hash or other secret can reach an export.
_SHOWN_FIELDS = frozenset(
    [
        *("listing_id", "listing_ids", "but_for", "halted", "blocked", "phase", "name", "asset"),
        *("owner", "close_only"),
        *("changes", "limits", "instrument", "trade_id", "order_id", "amount", "quantity", "price"),
    ]
)


def describe_command(command: commands.Command) -> tuple[str, int | None, str] | None:
    """Its name, its trader's id, and its fields as JSON. None for a trader's or a routine one."""
    if isinstance(command, _ROUTINE):
        return None
    names = (each.name for each in dataclasses.fields(command) if each.name in _SHOWN_FIELDS)
    details = {name: _plain(name, getattr(command, name)) for name in names}
    text = guard_formula(json.dumps(details, ensure_ascii=False)) if details else ""
    return snake_case(type(command).__name__), getattr(command, "trader_id", None), text


def _plain(name: str, value: Any) -> Any:
    if name == "phase":
        return Phase(value).name
    return dataclasses.asdict(value) if name in ("limits", "instrument") else value

"""The risk desk's audit trail, and its verdicts, as rows."""

import json
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any

from tradehall_apps.formats.output import guard_formula
from tradehall_protocol import Reason
from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.desk.desk import Alert
from tradehall_server.core.desk.owner import VENUE, Owner
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.rules import Group, Limits
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.state import commands
from tradehall_server.engine.state_machine import StateMachine
from tradehall_server.network.json_views import limits_view

RISK_COLUMNS = "time,by,event,owner,limit,scope,old,new"
VERDICT_COLUMNS = "time,trader,request_id,verdict,reason,limit,owner,value,allowed"
_BY_FILE = commands.Start | commands.LoadFile
_BY_OPERATOR = commands.SetLimits | commands.SetBlocked | commands.SetGroupBlocked

Standing = tuple[Limits | Group, bool]  # and whether it is blocked


class RiskTrail:
    """`write` takes a table's name and the cells of a row after its time."""

    def __init__(self, write: Callable[[str, Iterable[object]], None]) -> None:
        self._write = write
        self._machine: StateMachine | None = None
        self._known: dict[str, Standing] = {}
        self._is_operators = False

    def _attach(self, machine: StateMachine) -> None:
        self._machine, self._known = machine, dict(_standings(machine))
        machine.exchange.desk.on_alert = self._alerted
        machine.exchange.desk.on_close_only = self._closing
        machine.overhear = lambda trader, requester: _Verdicts(self, trader, requester)

    def applying(self, machine: StateMachine, command: commands.Command) -> None:
        if machine is not self._machine:
            self._attach(machine)
        self._is_operators = isinstance(command, commands.SetCloseOnly)

    def applied(self, command: commands.Command) -> None:
        assert self._machine is not None
        if not isinstance(command, _BY_FILE | _BY_OPERATOR | commands.DirectoryChange):
            return
        by = "file" if isinstance(command, _BY_FILE) else "operator"
        before, self._known = self._known, dict(_standings(self._machine))
        for owner, (limits, blocked) in self._known.items():
            # A guest starts with the defaults, and anything else with nothing set.
            start = before["[limits]"][0] if owner.startswith("id:") else type(limits)()
            old_limits, was_blocked = before.get(owner, (start, False))
            if limits is not old_limits:
                old, new = _settings(old_limits), _settings(limits)
                for key in old | new:
                    if old.get(key) != new.get(key):
                        self._note(by, "limit", owner, *key, old.get(key, ""), new.get(key, ""))
            if blocked != was_blocked:
                self._note(by, "block", owner, "", "", _text(was_blocked), _text(blocked))
        for owner in before:
            if owner.startswith("group:") and owner not in self._known:
                self._note(by, "removed", owner, "", "", "", "")

    def judged(self, trader: Trader, request_id: int, reason: int, breach: Figures | None) -> None:
        """Elsewhere than on a risk-only venue, the reports tell of what was accepted."""
        assert self._machine is not None
        if reason or self._machine.exchange.rules.risk_only:
            verdict = ("refused", Reason(reason).name) if reason else ("accepted", "")
            figures = (breach.limit, _owner(breach), *_numbers(breach)) if breach else ("",) * 4
            self._write("verdicts", (trader.label(), request_id, *verdict, *figures))

    def _alerted(self, alert: Alert) -> None:
        figures, event = alert.figures, "warning" if alert.kind == "warning" else "loss"
        value, allowed = _numbers(figures)
        self._note(VENUE, event, _owner(figures), figures.limit, alert.scope, allowed, value)

    def _closing(self, owner: Owner, by: str) -> None:
        if owner.is_close_only != bool(by):
            who = by or ("operator" if self._is_operators else VENUE)
            name, states = owner.key if owner.is_group else owner.name, (not by, bool(by))
            self._note(who, "close_only", name, "", "", *map(_text, states))

    def _note(self, by: str, event: str, owner: str, limit: str, scope: str, *values: str) -> None:
        self._write("risk", (by, event, owner, limit, guard_formula(scope), *values))


class _Verdicts(ReportSink):
    def __init__(self, trail: RiskTrail, trader: Trader, requester: ReportSink) -> None:
        self._trail, self._trader, self._requester = trail, trader, requester

    def knows_scales(self) -> bool:
        return self._requester.knows_scales()

    def respond(self, request_id: int, reason: int) -> None:
        self._requester.respond(request_id, reason)
        self._trail.judged(self._trader, request_id, reason, None)

    def refuse(self, request_id: int, reason: int, breach: Figures | None) -> None:
        self._requester.refuse(request_id, reason, breach)
        self._trail.judged(self._trader, request_id, reason, breach)


def _standings(machine: StateMachine) -> Iterator[tuple[str, Standing]]:
    exchange = machine.exchange
    yield "[limits]", (exchange.rules.anonymous_limits, False)
    yield from ((each.label(), (each.limits, each.blocked)) for each in exchange.traders.values())
    yield from ((each.key, (each.limits, each.blocked)) for each in exchange.desk.groups.values())


def _settings(limits: Limits | Group) -> dict[tuple[str, str], str]:
    """By key and listing id."""
    general = limits_view(limits)
    tables = {"": general} | general.pop("listings")
    return {(k, scope): _text(v) for scope, table in tables.items() for k, v in table.items()}


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _owner(figures: Figures) -> str:
    return f"group:{figures.owner}" if figures.is_group else figures.owner


def _numbers(figures: Figures) -> list[str]:
    return [f"{Decimal(each):f}" for each in figures.numbers()]

"""The JSON of the risk desk: who uses how much of which limit, the groups, and the alerts."""

import heapq
from decimal import Decimal

from tradehall_protocol.wire.limits import Figures
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.core.desk.desk import Alert
from tradehall_server.core.desk.owner import Owner
from tradehall_server.core.desk.usage import Use, share_of, uses_of_group, uses_of_trader
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.simulation.recording import is_recorded
from tradehall_server.core.traders.trader import Trader
from tradehall_server.network.json_views import Json, limits_view
from tradehall_server.operator.paging import MAX_ROWS, in_turns

_USES_IN_A_LIST = 4


class RiskAnswers:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    async def rows(self, page: slice) -> Json:
        exchange = self._exchange
        groups = list(exchange.desk.groups.values())
        rows = [self._group_row(each, _USES_IN_A_LIST) async for each in in_turns(groups)]
        rows += [
            self._trader_row(each)
            async for each in in_turns(list(exchange.traders.values()))
            if (each.name in exchange.rules.accounts if each.name else not is_recorded(each))
        ]
        rows.sort(key=lambda row: -row["uses"][0]["percent"] if row["uses"] else 0)
        return {"rows": rows[page], "total": len(rows)}

    def group(self, name: str) -> Json:
        return self._group(self._exchange.desk.groups[name], MAX_ROWS)

    async def groups(self, page: slice) -> Json:
        groups = [each for _, each in sorted(self._exchange.desk.groups.items())]
        rows = [self._group(each, _USES_IN_A_LIST) async for each in in_turns(groups[page])]
        return {"groups": rows, "total": len(groups)}

    def alerts(self, page: slice) -> Json:
        alerts = list(reversed(self._exchange.desk.alerts))
        return {"alerts": [alert_view(each) for each in alerts[page]], "total": len(alerts)}

    def _group(self, group: Owner, most_uses: int) -> Json:
        limits = limits_view(group.limits)
        accounts = list(limits.pop("accounts"))
        return self._group_row(group, most_uses) | {"accounts": accounts, "limits": limits}

    def _group_row(self, group: Owner, most_uses: int) -> Json:
        uses = uses_of_group(self._exchange, group)
        return _row(group.name, group.blocked, group.close_only_by, uses, most_uses)

    def _trader_row(self, trader: Trader) -> Json:
        by = trader.owners[0].close_only_by if trader.owners else ""
        uses = uses_of_trader(self._exchange, trader)
        holding = (each.name for each in trader.owners[1:] if each.blocked or each.is_close_only)
        return _row(trader.label(), trader.blocked, by, uses, _USES_IN_A_LIST) | {
            "is_group": False,
            "trader_id": str(trader.trader_id),
            "held_by": next(holding, None),
        }


def alert_view(alert: Alert) -> Json:
    figures = alert.figures
    value, allowed = _texts(figures)
    return {
        "number": alert.number,
        "time_ms": alert.time_ns // NS_PER_MS,
        "kind": alert.kind,
        "owner": figures.owner,
        "is_group": figures.is_group,
        "limit": figures.limit,
        "scope": alert.scope,
        "value": value,
        "allowed": allowed,
    }


def _row(name: str, blocked: bool, close_only_by: str, uses: list[Use], most_uses: int) -> Json:
    return {
        "name": name,
        "is_group": True,
        "trader_id": None,
        "blocked": blocked,
        "close_only": bool(close_only_by),
        "close_only_by": close_only_by or None,
        "held_by": None,
        "uses": [_use_view(each) for each in heapq.nlargest(most_uses, uses, key=share_of)],
    }


def _use_view(use: Use) -> Json:
    used, allowed = _texts(use.figures)
    return {
        "limit": use.figures.limit,
        "scope": use.scope,
        "used": used,
        "allowed": allowed,
        "percent": round(100 * share_of(use), 2),
    }


def _texts(figures: Figures) -> list[str]:
    return [f"{Decimal(each):f}" for each in figures.numbers()]

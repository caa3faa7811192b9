"""The limits that the operator has given a trader, which a change of the defaults leaves alone."""

from dataclasses import replace
from typing import Any

from tradehall_server.core.admin.control import changed_fields
from tradehall_server.core.admin.trader_limits import set_limits
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.core.traders.trader import Trader


class OwnLimits:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        # By trader id. Values could not tell a limit that was given from a default that equals it.
        self._keys: dict[int, set[str]] = {}

    def give(self, trader: Trader, changes: dict[str, Any]) -> None:
        set_limits(self._exchange, trader, replace(trader.limits, **changes))
        if self._exchange.rules.keeps_operators_changes:
            self._keys.setdefault(trader.trader_id, set()).update(changes)
            if len(self._keys) > 2 * len(self._exchange.traders):
                self.restore(self.to_plain())  # without the guests who have left

    def after(self, old: Rules, new: Rules) -> dict[Trader, tuple[Limits, set[str]]]:
        """Each trader's limits, and the keys of its own, once the file says `new` for `old`."""
        in_force = self._exchange.rules.accounts
        return {
            trader: self._after(trader, old, new)
            for trader in self._exchange.traders.values()
            if not trader.name or trader.name in in_force or trader.name in new.accounts
        }

    def adopt(self, planned: dict[Trader, tuple[Limits, set[str]]]) -> None:
        for trader, (limits, keys) in planned.items():
            self._keys[trader.trader_id] = keys
            if limits != trader.limits:
                set_limits(self._exchange, trader, limits)

    def to_plain(self) -> list[tuple[int, list[str]]]:
        traders = self._exchange.traders
        return [(each, sorted(keys)) for each in traders if (keys := self._keys.get(each))]

    def restore(self, plain: list[tuple[int, list[str]]]) -> None:
        self._keys = {trader_id: set(keys) for trader_id, keys in plain}

    def _after(self, trader: Trader, old: Rules, new: Rules) -> tuple[Limits, set[str]]:
        was, now = old.accounts.get(trader.name), new.accounts.get(trader.name)
        if now and not was:
            return replace(now), set()  # a new table takes over
        own = self._keys.get(trader.trader_id, set())
        # An account that is dropped keeps its limits for its return.
        if was and (not now or was == now == trader.limits):
            return trader.limits, own
        defaults = changed_fields(old.anonymous_limits, new.anonymous_limits)
        if trader.name:
            defaults.pop("may_send_trade", None)  # an account never takes it from the defaults
        # The difference covers what was given under earlier rules, which kept no keys.
        own = own | changed_fields(was or old.anonymous_limits, trader.limits).keys()
        changes = changed_fields(was, now) if was else defaults
        by_table = {
            key
            for key, value in changes.items()
            if was and (key not in defaults or defaults[key] != value or _is_stated(was, old, key))
        }
        own -= by_table
        return replace(trader.limits, **{k: v for k, v in changes.items() if k not in own}), own


def _is_stated(account: Limits, file: Rules, key: str) -> bool:
    return bool(getattr(account, key) != getattr(file.anonymous_limits, key))

"""The rules in force, and which of them a request meets."""

import random
from collections.abc import Collection, Iterable
from typing import Any

from tradehall_protocol.wire.prices import to_text
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.sandbox.rules import DECIMALS, MAX_RULES, RULE_KEYS, Do, Request, Rule

_NEED_AN_ACCEPTED_REQUEST = frozenset([Do.FILL, Do.BUST, Do.CANCEL])


class Entry:
    """A rule in the rulebook."""

    def __init__(self, rule_id: int, rule: Rule) -> None:
        self.rule_id = rule_id
        self.rule = rule
        self.fired = 0
        self._dice = random.Random(rule.seed or 0)

    @property
    def is_spent(self) -> bool:
        return self.fired == self.rule.times

    def wins_draw(self) -> bool:
        probability = self.rule.probability
        return probability is None or self._dice.random() < probability

    def keys(self) -> dict[str, Any]:
        """As a user would write them."""
        rule = self.rule
        whole, fraction = divmod(rule.quantity or 0, 10**DECIMALS)
        written = {
            "quantity": rule.quantity and (to_text(rule.quantity, DECIMALS) if fraction else whole),
            "side": rule.side and rule.side.name.lower(),
            "price": rule.price and to_text(rule.price, DECIMALS, 2),
            "reason": rule.reason and rule.reason.name.lower(),
        }
        keys = {key: getattr(rule, key) for key in RULE_KEYS} | written
        return {key: value for key, value in keys.items() if value is not None}


class Rulebook:
    def __init__(self, rules: Iterable[Rule]) -> None:
        self.entries: dict[int, Entry] = {}  # the oldest first
        self._last_id = 0
        for rule in rules:
            self.add(rule)

    def add(self, rule: Rule) -> Entry:
        """A spent rule stays, to show that it fired, until its room is needed."""
        if len(self.entries) >= MAX_RULES:
            spent = next((each for each in self.entries.values() if each.is_spent), None)
            if spent is None:
                raise RefusedError(f"{MAX_RULES:,} rules are in force, which is the limit")
            del self.entries[spent.rule_id]
        self._last_id += 1
        self.entries[self._last_id] = entry = Entry(self._last_id, rule)
        return entry

    def is_idle(self) -> bool:
        return all(entry.is_spent for entry in self.entries.values())

    def choose(self, request: Request, left_out: Collection[Do] = ()) -> dict[Do, Entry]:
        """The oldest matching rule of each action. One that contradicts an older one waits."""
        chosen: dict[Do, Entry] = {}
        for entry in self.entries.values():
            do = entry.rule.do
            is_free = do not in left_out and not any(_contradict(do, other) for other in chosen)
            if is_free and not entry.is_spent and entry.rule.matches(request) and entry.wins_draw():
                chosen[do] = entry
        return chosen


def _contradict(one: Do, other: Do) -> bool:
    both = {one, other}
    if one is other:
        return True
    if Do.DISCONNECT_BEFORE in both:
        return Do.FORGET_SESSION not in both
    return Do.REJECT in both and not both.isdisjoint(_NEED_AN_ACCEPTED_REQUEST)

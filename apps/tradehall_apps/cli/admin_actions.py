"""Turns the words of `tradehall admin` into an operator's command, and its answer into text."""

import re
import sys
from typing import Any, NamedTuple

from tradehall_apps.terminal.display import table
from tradehall_server.errors import UserError
from tradehall_server.operator.arguments import enum_of
from tradehall_server.operator.command import Command
from tradehall_server.operator.commands import COMMANDS
from tradehall_server.operator.display import Printout, Secret
from tradehall_server.operator.transport import Json

_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}


class Form(NamedTuple):
    """One way to type a command, such as `limits TRADER KEY=VALUE…`."""

    usage: str
    command: Command[..., Any]

    def fits(self, words: list[str]) -> bool:
        slots = self.usage.split()
        least = sum(not slot.startswith("[") for slot in slots)
        is_enough = least <= len(words) and ("…" in self.usage or len(words) <= len(slots))
        pairs = zip(slots, words, strict=False)
        return is_enough and all(word == slot for slot, word in pairs if slot.islower())

    def likelihood(self, words: list[str]) -> int:
        """`phase call` names a phase, and `phase Rose` does not."""
        return sum(
            1 if word.upper() in enum.__members__ else -1
            for name, _, word in self._given(words)
            if (enum := enum_of(self.command.parameters[name].annotation))
        )

    def arguments(self, words: list[str]) -> Json:
        settings = _settings(words[len(self.usage.split()) - 1 :]) if "…" in self.usage else {}
        return settings | {
            name: _duration_ms(word) if slot == "DURATION" else word
            for name, slot, word in self._given(words)
        }

    def _given(self, words: list[str]) -> list[tuple[str, str, str]]:
        """Each parameter's name, slot and word."""
        pairs = zip(self.usage.split(), words, strict=False)
        filled = (pair for pair in pairs if pair[0].isupper() and "…" not in pair[0])
        return [(name, *pair) for name, pair in zip(self.command.parameters, filled, strict=False)]


FORMS = sorted(
    (Form(usage, command) for command in COMMANDS for usage in command.admin),
    key=lambda form: form.usage,
)


def find_form(words: list[str]) -> Form:
    """The first word is the action."""
    forms = [form for form in FORMS if form.usage.split()[0] == words[0]]
    fitting = [form for form in forms if form.fits(words) and all(words)]
    if not fitting:
        raise UserError(f"usage: tradehall admin {' | '.join(form.usage for form in forms)}")
    return max(fitting, key=lambda form: form.likelihood(words))


def render(printout: Printout) -> str:
    if isinstance(printout, str):
        return printout
    if isinstance(printout, Secret):
        print(printout.notice, file=sys.stderr)
        return printout.text
    keys, lines = printout.columns.split(), printout.lines
    header = ["instrument" if key == "name" else key.replace("_", " ") for key in keys]
    cells = [["-" if line.get(key) is None else line[key] for key in keys] for line in lines]
    more = f"\n{printout.left_out} more; --rows shows them" if printout.left_out else ""
    return table(header, cells, printout.if_empty) + more


def _duration_ms(duration: str) -> int:
    part = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)(ms|[smhd])"
    if not re.fullmatch(f"(?:{part})+", duration):
        raise UserError(f"{duration!r} is not a duration such as 500ms, 90s, 5m, 1h30m or 2d")
    return round(sum(float(size) * _UNITS_MS[unit] for size, unit in re.findall(part, duration)))


def _settings(settings: list[str]) -> Json:
    values: Json = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise UserError(f"{setting!r} is not KEY=VALUE, such as max_buy=500")
        switches = {} if key in ("name", "symbol") else {"true": True, "false": False}
        values[key.replace("-", "_")] = switches.get(value.lower(), value)
    return values

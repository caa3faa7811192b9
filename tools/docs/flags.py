"""A command's arguments, from its parser: `flags journal export`, or `flags connection`.

Flags that several commands define alike have a table of their own, to which those commands link.
"""

import argparse
import re
from collections.abc import Iterator
from importlib import import_module

# Each shared table's heading on the page, with a command that has it and its group's first words.
SHARED = {
    "connection": ("trade", "connection"),
    "clock": ("serve", "clock"),
    "recording": ("serve", "a recorded market"),
    "journal-location": ("journal restore", "options"),
}


def parsers(command: str) -> dict[str, argparse.ArgumentParser]:
    """The command's own parser, or those of its actions, by the words that run each."""
    parser = argparse.ArgumentParser()
    import_module(f"tradehall_apps.cli.{command}").add_arguments(parser)
    for argument in parser._actions:
        if isinstance(argument, argparse._SubParsersAction):
            return {f"{command} {name}": nested for name, nested in argument.choices.items()}
    return {command: parser}


def table(*words: str) -> Iterator[list[str]]:
    name = " ".join(words)
    yield ["argument", "meaning"]
    if name in SHARED:
        yield from _shared_rows(name)
        return
    homes = {tuple(row): home for home in SHARED for row in _shared_rows(home)}
    linked: dict[str, list[str]] = {}
    for _, rows in _groups(name):
        for row in rows:
            if home := homes.get(tuple(row)):
                linked.setdefault(home, []).append(f"`{row[0].strip('`').split()[0]}`")
            else:
                yield row
    for home, flags in linked.items():
        yield [", ".join(flags), f"see [{home.replace('-', ' ')}](#{home})"]


def _shared_rows(name: str) -> list[list[str]]:
    command, start = SHARED[name]
    return next(rows for title, rows in _groups(command) if title.startswith(start))


def _groups(name: str) -> Iterator[tuple[str, list[list[str]]]]:
    for group in parsers(name.split()[0])[name]._action_groups:
        shown = (each for each in group._group_actions if each.help != argparse.SUPPRESS)
        yield group.title or "", [_row(name, each) for each in shown if each.dest != "help"]


def _row(command: str, argument: argparse.Action) -> list[str]:
    if not argument.help:
        raise ValueError(f"give {argument.dest} of `tradehall {command}` a help text")
    choices = "|".join(map(str, argument.choices or ()))
    value = str(argument.metavar or choices or argument.dest.upper())
    if argument.option_strings and argument.nargs == argparse.OPTIONAL:
        value = f"[{value}]"
    usage = f"{', '.join(argument.option_strings)} {'' if argument.nargs == 0 else value}"
    meaning = re.sub(r"--[a-z][\w-]*|TRADEHALL_\w+", r"`\g<0>`", argument.help % vars(argument))
    return [f"`{usage.strip()}`", meaning]

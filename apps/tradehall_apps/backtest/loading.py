"""Finds the bots that a command line names."""

import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

from tradehall_apps.backtest.api import MAX_BOTS, name_bots
from tradehall_apps.backtest.run import Bot, BotError
from tradehall_server.errors import UserError

_WORD = re.compile(r"(?:([\w-]+)=)?(.+?):([^\W\d]\w*)(?::([0-9]{1,9}))?")


def load_bots(words: Iterable[str]) -> dict[str, Bot]:
    """Each word is `[NAME=]FILE:FUNCTION[:COPIES]`, and a module may stand for the file."""
    module_at = cache(_module)
    return name_bots(bot for word in words for bot in _bots_of(word, module_at))


def files_of(words: Iterable[str]) -> list[str]:
    return [found[2] for word in words if (found := _WORD.fullmatch(word))]


def _bots_of(word: str, module_at: Callable[[str], ModuleType]) -> Iterator[tuple[str, Bot]]:
    if not (found := _WORD.fullmatch(word)):
        raise UserError(f"{word!r} does not name a bot, as bot.py:maker does")
    name, place, function, copies = found.groups()
    if not 1 <= int(copies or 1) <= MAX_BOTS:
        raise UserError(f"{word}: the copies must be from 1 to {MAX_BOTS:,}")
    bot = getattr(module_at(place), function, None)
    if bot is None:
        raise UserError(f"{place} has no function {function}")
    for _ in range(int(copies or 1)):
        yield name or function.strip("_"), bot


def _module(place: str) -> ModuleType:
    path = Path(place)
    is_file = path.suffix == ".py"
    if is_file and not path.is_file():
        raise UserError(f"there is no file {place}")
    # As Python does for a script, so that the bot finds its own modules.
    sys.path.insert(0, str(path.resolve().parent if is_file else Path.cwd()))
    try:
        return _run_file(path) if is_file else importlib.import_module(place)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}."):
            raise UserError(f"{place} is neither a .py file nor a module") from None
        told = traceback.TracebackException.from_exception(error)
        told.stack[:] = [
            each
            for each in told.stack
            if each.filename != __file__ and "importlib" not in each.filename
        ]
        raise BotError(f"{place} cannot be loaded:\n{''.join(told.format()).rstrip()}") from error


def _run_file(path: Path) -> ModuleType:
    name = path.stem
    while name in sys.modules:  # a bot's file may well be called random.py
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

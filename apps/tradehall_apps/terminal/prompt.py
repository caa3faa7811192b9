"""Lines from a person: a prompt with editing, completion and history."""

import contextlib
import os
from collections.abc import AsyncGenerator, Iterable
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import WordCompleter
from prompt_toolkit.history import History
from prompt_toolkit.patch_stdout import patch_stdout

from tradehall_apps.terminal.commands import MAX_LINE_LENGTH

_HISTORY_LINES = 1000


async def typed_lines(words: list[str]) -> AsyncGenerator[str, None]:
    """Whatever is printed meanwhile appears above the prompt."""
    session: PromptSession[str] = PromptSession(
        "> ",
        history=_RecentLines(),
        completer=WordCompleter(words, ignore_case=True, WORD=True),
        complete_while_typing=False,
    )
    while True:
        try:
            with patch_stdout():
                text = await session.prompt_async()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        for line in text.splitlines():
            yield line


class _RecentLines(History):
    """The last lines typed, one to a line of a text file. Trading goes on if it can't be kept."""

    def __init__(self) -> None:
        super().__init__()
        state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        self._path = Path(state, "tradehall", "history")

    def load_history_strings(self) -> Iterable[str]:
        return reversed(self._read())

    def store_string(self, string: str) -> None:
        lines = [*self._read(), *string[:MAX_LINE_LENGTH].splitlines()][-_HISTORY_LINES:]
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.write_text("".join(f"{line}\n" for line in lines), "utf-8", "replace")

    def _read(self) -> list[str]:
        try:
            return self._path.read_text("utf-8", "replace").splitlines()
        except OSError:
            return []

"""The menu that a bare `tradehall messagebook` shows on a terminal."""

import argparse
import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from tradehall_apps.messagebook.books import BOOKS
from tradehall_apps.messagebook.builtin import samples
from tradehall_apps.messagebook.generate import Parameters, write_message_book
from tradehall_apps.messagebook.projects import SUFFIXES, Project, run_project
from tradehall_apps.messagebook.settings import SETTINGS, new_seed
from tradehall_apps.messagebook.view import pages
from tradehall_apps.user_input import whole_number
from tradehall_server.errors import UserError

_Value = TypeVar("_Value")

_LINES_BESIDE_A_PAGE = 2


def show() -> None:
    choices = [
        ("Run a built-in sample", _run_sample),
        ("Generate a random MessageBook and run it", _run_generated),
        ("Run a .txt or .csv file, or a workbook, from this folder", _run_own_file),
    ]
    try:
        while action := _choose("MessageBook", choices, leave="Quit"):
            with _surviving_errors():
                action()
    except EOFError:
        print()


def _run_sample() -> None:
    choices = [(f"{name}: {about}", path) for name, (path, about) in samples().items()]
    if path := _choose("Samples", choices):
        _run(path)


def _run_generated() -> None:
    print("\nEnter keeps the value in brackets.")
    answers = {s.name: _ask(s.meaning.capitalize(), s.parse, s.default) for s in SETTINGS}
    parameters = Parameters(**answers)
    seed = _ask("Seed", whole_number(0), new_seed())
    with tempfile.TemporaryDirectory(prefix="tradehall-") as folder:
        path = Path(folder, "generated.txt")
        write_message_book(str(path), parameters, seed)
        _run(path)


def _run_own_file() -> None:
    paths = [p for p in Path().iterdir() if p.suffix.lower() in SUFFIXES and p.is_file()]
    if not paths:
        raise UserError("this folder has no .txt or .csv file")
    if path := _choose("Files", [(_printable(path.name), path) for path in sorted(paths)]):
        _run(path)


def _run(source: Path) -> None:
    with run_project(str(source)) as project:
        print(f"\n{project.totals}")
        files = [project.message_book, *(project.folder / name for name in BOOKS)]
        choices = [(f"View {path.name}", partial(_view, path)) for path in files]
        choices.append(("Save as a project", partial(_save, project)))
        while action := _choose("Results", choices):
            with _surviving_errors():
                action()


def _save(project: Project) -> None:
    print(f"Saved as {project.save()}")


def _view(path: Path) -> None:
    height = max(1, shutil.get_terminal_size().lines - _LINES_BESIDE_A_PAGE)
    for number, page in enumerate(pages(path, height)):
        if number and input("Enter for more, q to stop: ").strip():
            return
        print("\n".join(map(_printable, page)))
    input("Enter to go back: ")


def _choose(
    title: str, choices: Sequence[tuple[str, _Value]], leave: str = "Back"
) -> _Value | None:
    print(f"\n{title}")
    for number, (label, _) in enumerate(choices, 1):
        print(f"{number:3}  {label}")
    print(f"{0:3}  {leave}")
    number = _ask("Choice", whole_number(0, len(choices)))
    return choices[number - 1][1] if number else None


def _ask(question: str, parse: Callable[[str], _Value], default: _Value | None = None) -> _Value:
    while True:
        answer = input(f"{question}: " if default is None else f"{question} [{default}]: ").strip()
        if not answer and default is not None:
            return default
        try:
            return parse(answer)
        except argparse.ArgumentTypeError as error:
            print(error)


@contextlib.contextmanager
def _surviving_errors() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        print(f"Error: {_printable(str(error))}")
    except OSError as error:
        print(f"Error: {_printable(str(error.filename or 'output'))}: {error.strerror}")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)

"""A project: a MessageBook and its three books, kept together in a numbered folder."""

import contextlib
import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tradehall_apps.formats.chunks import input_name, open_input
from tradehall_apps.formats.output import open_output
from tradehall_apps.messagebook.books import BOOKS, Totals, open_books, write_books
from tradehall_server.errors import UserError

RESULTS = Path("results")
SUFFIXES = (".txt", ".csv", ".gz", ".xlsx", ".xls", ".ods")
_PROJECT_NAME = re.compile("project([0-9]+)")


class Project(NamedTuple):
    message_book: Path
    totals: Totals

    @property
    def folder(self) -> Path:
        return self.message_book.parent

    def copy_books(self, folder: Path, source: str) -> None:
        with open_books(folder, source) as copies:
            for name, copy in zip(BOOKS, copies, strict=True):
                with (self.folder / name).open(encoding="utf-8") as book:
                    shutil.copyfileobj(book, copy)

    def save(self) -> Path:
        """Keep it as the next project under RESULTS, where it appears whole or not at all."""
        if RESULTS.exists() and not RESULTS.is_dir():
            raise UserError(f"{RESULTS} is a file, and projects are saved in a folder of that name")
        RESULTS.mkdir(exist_ok=True)
        draft = RESULTS / f".tradehall-{os.urandom(6).hex()}.part"
        draft.mkdir()
        try:
            for file in self.folder.iterdir():
                shutil.copyfile(file, draft / file.name)
            return _give_next_number(draft)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def run_project(source: str) -> Iterator[Project]:
    """Run a copy of the source, since a pipe can be read only once. Unless saved, it all goes."""
    with tempfile.TemporaryDirectory(prefix="tradehall-") as folder:
        suffix = Path(source).suffix.lower()
        copy = Path(folder, "MessageBook" + (suffix if suffix in SUFFIXES else ".txt"))
        with open_input(source) as original, open_output(copy) as file:
            shutil.copyfileobj(original, file)
        yield Project(copy, write_books(str(copy), Path(folder), input_name(source)))


def _give_next_number(draft: Path) -> Path:
    names = (_PROJECT_NAME.fullmatch(path.name) for path in RESULTS.iterdir())
    number = max((int(name[1]) for name in names if name), default=0)
    while True:
        number += 1
        try:
            return draft.rename(RESULTS / f"project{number}")
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):  # another run took the number
                raise

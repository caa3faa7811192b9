"""Output that is whole or absent, and users' text made safe for a spreadsheet.

    with open_output(path, inputs=[source]) as out:    # binary; open_text_output gives UTF-8
        out.write(f"{csv_cell(users_text)},1\\n".encode())

For several files that should appear together, nest them: none appears if the body fails.
"""

import contextlib
import io
import os
import re
import signal
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from tradehall_server.errors import UserError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?")
# In much of Europe a spreadsheet starts a new cell at each semicolon.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+@-])')


@contextlib.contextmanager
def open_output(path: str | Path, *, inputs: Iterable[str | Path] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the body ends well.

    "-" is stdout. That, a device and a FIFO are written directly. A `UserError` refuses a path
    that is one of `inputs` ("-" is stdin) by any name or link.
    """
    existing = _status(path, sys.stdout)
    regular = existing is not None and stat.S_ISREG(existing.st_mode)
    if regular and any(_same(existing, _status(source, sys.stdin)) for source in inputs):
        name = "standard output" if path == "-" else path
        raise UserError(f"{name} is the input file, which is never overwritten")
    if path == "-" or _same(existing, _status("-", sys.stdout)):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif existing is not None and not regular:
        with Path(path).open("wb") as device:
            yield device
    else:
        with exit_on_termination(), _replacement(path, existing) as file:
            yield file


@contextlib.contextmanager
def open_text_output(path: str | Path, *, inputs: Iterable[str | Path] = ()) -> Iterator[TextIO]:
    """`open_output` for text: UTF-8, with line ends left as they are written."""
    with open_output(path, inputs=inputs) as file:
        text = io.TextIOWrapper(file, "utf-8", "replace", newline="")
        try:
            yield text
        finally:
            text.detach()


def guard_formula(text: str) -> str:
    """The text, such that neither a spreadsheet nor a terminal will run it.

    An apostrophe goes before a leading = + - or @, unless the text is just a signed number.
    Control characters become U+FFFD, and a tab a space.
    """
    text = _CONTROL.sub("\ufffd", text.replace("\t", " "))
    return text if _SIGNED_NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)


def csv_cell(text: str) -> str:
    """`guard_formula`, and then quotes if a CSV file needs them."""
    if text.isidentifier() or text.isalnum():
        return text
    text = guard_formula(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _status(path: str | Path, standard: TextIO) -> os.stat_result | None:
    try:
        return os.fstat(standard.fileno()) if path == "-" else Path(path).stat()
    except (FileNotFoundError, io.UnsupportedOperation):
        return None


def _same(one: os.stat_result | None, other: os.stat_result | None) -> bool:
    return one is not None and other is not None and os.path.samestat(one, other)


@contextlib.contextmanager
def _replacement(path: str | Path, existing: os.stat_result | None) -> Iterator[BinaryIO]:
    if str(path).endswith(os.sep):
        raise UserError(f"{path} names a folder, not a file")
    target = Path(path).resolve()  # a symbolic link stays one
    if existing is not None and not os.access(target, os.W_OK):
        raise UserError(f"{path} is read-only")
    draft = target.with_name(f".tradehall-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as file:
            if existing is not None:
                draft.chmod(stat.S_IMODE(existing.st_mode))
            yield file
        draft.replace(target)
    except OSError as error:
        if error.filename in (draft, str(draft)):
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def exit_on_termination() -> Iterator[None]:
    """Unwind on SIGTERM and SIGHUP as on Ctrl-C, so that no draft or child is left behind."""
    with contextlib.ExitStack() as restore:
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if signal.getsignal(number) == signal.SIG_DFL:
                with contextlib.suppress(ValueError):  # only the main thread may
                    signal.signal(number, lambda received, _: sys.exit(128 + received))
                    restore.callback(signal.signal, number, signal.SIG_DFL)
        yield

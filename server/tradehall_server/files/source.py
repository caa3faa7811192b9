"""From the bytes of a file to blocks of whole lines. `text.open_text` is the way in."""

import codecs
import contextlib
import io
import os
import re
import stat
import sys
import time
import zlib
from collections.abc import Callable, Generator, Iterator
from encodings import utf_8
from typing import TYPE_CHECKING, NamedTuple, cast

from tradehall_server.errors import UserError

if TYPE_CHECKING:
    from typing_extensions import Buffer

MAX_LINE_CHARACTERS = 65_536
CUT_MARK = "…"

_CHUNK_BYTES = MAX_LINE_CHARACTERS  # so that only a line which spans chunks can be too long
_OPENING_BYTES = 4096
_PROGRESS_DELAY_S = 0.5

_WRONG_KINDS = {
    rb"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook (.xls) or another Office document",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a rich text document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"SQLite format 3": "an SQLite database",
    rb"PAR1\x15": "a Parquet file",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed, and not with gzip",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}
_WRONG_TEXTS = {
    r"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    r'\s*(\[\s*)?\{\s*"': "JSON",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\0]\0){4}": "utf-16-le",
    rb"(\0[^\0]){4}": "utf-16-be",
}


class Block(NamedTuple):
    """Consecutive lines, each ending in "\\n"."""

    first_line: int
    text: str


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


class _Utf8(utf_8.IncrementalDecoder):
    """Takes the bytes that are not UTF-8 for Windows-1252, and says so once."""

    def __init__(self, notes: list[str]) -> None:
        super().__init__()
        self._notes = notes

    def decode(self, input: "Buffer", final: bool = False) -> str:
        try:
            return super().decode(input, final)
        except UnicodeDecodeError:
            self._notes.append("some text is not UTF-8, and was read as Windows-1252")
            self.errors = "as-windows-1252"
            return super().decode(input, final)


def open_input(path: str) -> io.BufferedReader:
    """The path "-" is stdin, which closing leaves open."""
    return open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")


def input_name(path: str) -> str:
    return "standard input" if path == "-" else str(path)


def read_blocks(
    file: io.BufferedReader, name: str, progress: bool, notes: list[str]
) -> Generator[Block, None, None]:
    line = 1
    unfinished = ""
    try:
        for piece in _decode(_read_chunks(file, name, progress), name, notes):
            first, line_end, others = piece.partition("\n")
            unfinished += first
            if len(unfinished) > MAX_LINE_CHARACTERS:
                if line == 1:
                    cause = f"longer than {MAX_LINE_CHARACTERS:,} characters, so not a table"
                    raise UserError(f"{name}, line 1: {cause}")
                unfinished = unfinished[:MAX_LINE_CHARACTERS] + CUT_MARK
            if line_end:
                end = others.rfind("\n") + 1
                text = f"{unfinished}\n{others[:end]}"
                unfinished = others[end:]
                yield Block(line, text)
                line += text.count("\n")
    except (EOFError, zlib.error, OSError) as error:
        cause = "the gzip data is cut short" if isinstance(error, EOFError) else str(error)
        raise UserError(f"{name}, line {line}: cannot be read: {cause}") from None
    if unfinished:
        yield Block(line, unfinished + "\n")


def _read_chunks(file: io.BufferedReader, name: str, progress: bool) -> Iterator[bytes]:
    """The opening bytes whole, and then whatever has arrived, so that a pipe keeps flowing."""
    stream = file
    if file.peek(2)[:2] in (b"\x1f\x8b", b"\x1f"):
        import gzip

        stream = cast(io.BufferedReader, gzip.GzipFile(fileobj=file))
    with progress_bar(file, name, progress and sys.stderr.isatty()) as advance:
        opening = stream.read(_OPENING_BYTES)
        yield opening
        if len(opening) < _OPENING_BYTES:
            return  # a terminal would wait for a second Ctrl-D
        while chunk := stream.read1(_CHUNK_BYTES):
            advance(len(chunk))
            yield chunk


def _decode(chunks: Iterator[bytes], name: str, notes: list[str]) -> Iterator[str]:
    opening = next(chunks)
    _refuse_kind(name, next((k for p, k in _WRONG_KINDS.items() if re.match(p, opening)), ""))
    encoding = next((e for mark, e in _ENCODINGS.items() if re.match(mark, opening)), "")
    characters = codecs.getincrementaldecoder(encoding)("replace") if encoding else _Utf8(notes)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    text = decoder.decode(opening.removeprefix(codecs.BOM_UTF8))
    _refuse_kind(name, next((k for p, k in _WRONG_TEXTS.items() if re.match(p, text)), ""))
    _refuse_binary(name, text)
    yield text
    yield from map(decoder.decode, chunks)
    yield decoder.decode(b"", final=True)


def _refuse_kind(name: str, kind: str) -> None:
    if kind:
        raise UserError(f"{name}, line 1: this is {kind}; save the rows as CSV text")


def _refuse_binary(name: str, opening: str) -> None:
    """Stray control characters are their row's fault. Many, and on most lines, are not."""
    lines = opening.removesuffix("\n").split("\n")
    spoilt = [number for number, line in enumerate(lines, 1) if _CONTROL.search(line)]
    many = len(_CONTROL.findall(opening)) > max(3, len(opening) // 20)
    if many and 2 * len(spoilt) > len(lines):
        line = spoilt[0]
        raise UserError(f"{name}, line {line}: this is binary data; save the rows as CSV text")


@contextlib.contextmanager
def progress_bar(
    file: io.BufferedReader, name: str, wanted: bool
) -> Iterator[Callable[[int], None]]:
    """Yields what to call with each chunk's size. A short run never pays for importing tqdm."""
    status = os.fstat(file.fileno())
    total = status.st_size if stat.S_ISREG(status.st_mode) else None
    due = time.monotonic() + _PROGRESS_DELAY_S
    done = 0
    bar = None

    def advance(size: int) -> None:
        nonlocal bar, done
        done = file.tell() if total else done + size
        if bar is not None:
            bar.update(done - bar.n)
        elif wanted and time.monotonic() >= due:
            from tqdm import tqdm

            bar = tqdm(desc=name, total=total, initial=done, unit="B", unit_scale=True, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()

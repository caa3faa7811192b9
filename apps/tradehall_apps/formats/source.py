"""From the bytes of a file to blocks of whole lines. `text.open_text` is the way in."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from encodings import utf_8
from typing import TYPE_CHECKING, NamedTuple

from tradehall_apps.formats.chunks import CHUNK_BYTES, UnreadableError, peek_bytes, read_chunks
from tradehall_apps.formats.kinds import OLD_WORKBOOK, ZIP, binary_kind, refusal, text_kind
from tradehall_server.errors import UserError

if TYPE_CHECKING:
    from typing_extensions import Buffer

MAX_LINE_CHARACTERS = CHUNK_BYTES  # so that only a line which spans chunks can be too long
CUT_MARK = "…"
# The end of a line that was cut is looked for only so far.
MAX_CUT_LINE_CHARACTERS = 2**24

_OPENING_BYTES = 4096

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\0]\0){4}": "utf-16-le",
    rb"(\0[^\0]){4}": "utf-16-be",
}


class Block(NamedTuple):
    """Consecutive lines, each ending in "\\n". An empty block means that the input is idle."""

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


def read_blocks(
    file: io.BufferedReader, name: str, progress: bool, notes: list[str]
) -> Generator[Block, None, None]:
    line = 1
    unfinished = ""
    length = 0  # of the unfinished line, before any cut
    try:
        for piece in _decode(read_chunks(file, name, progress), name, notes):
            first, line_end, others = piece.partition("\n")
            unfinished += first
            length += len(first)
            if length > MAX_LINE_CHARACTERS:
                limit = MAX_LINE_CHARACTERS if line == 1 else MAX_CUT_LINE_CHARACTERS
                if length > limit:
                    raise UnreadableError(f"longer than {limit:,} characters, so not a table")
                unfinished = unfinished[:MAX_LINE_CHARACTERS] + CUT_MARK
            if line_end:
                end = others.rfind("\n") + 1
                text = f"{unfinished}\n{others[:end]}"
                unfinished = others[end:]
                length = len(unfinished)
                yield Block(line, text)
                line += text.count("\n")
            elif not piece:
                yield Block(line, "")
    except UnreadableError as error:
        raise UserError(f"{name}, line {line}: {error}") from None
    if unfinished:
        yield Block(line, unfinished + "\n")


def _decode(chunks: Iterator[bytes], name: str, notes: list[str]) -> Iterator[str]:
    opening, chunks = peek_bytes(chunks, _shows_its_kind)
    opening = opening[:_OPENING_BYTES]
    if (kind := binary_kind(opening)) in (ZIP, OLD_WORKBOOK):
        from tradehall_apps.formats.workbook import first_sheet

        opening, chunks = b"", first_sheet(chunks, kind, notes)
    else:
        _refuse_kind(name, kind)
    encoding = next((e for mark, e in _ENCODINGS.items() if re.match(mark, opening)), "")
    sample = opening.decode(encoding or "utf-8-sig", "replace")
    _refuse_kind(name, text_kind(sample))
    _refuse_binary(name, re.sub(r"\r\n?", "\n", sample))
    characters = codecs.getincrementaldecoder(encoding)("replace") if encoding else _Utf8(notes)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    yield decoder.decode(next(chunks, b"")).removeprefix("\ufeff")
    yield from map(decoder.decode, chunks)
    yield decoder.decode(b"", final=True)


def _shows_its_kind(opening: bytes) -> bool:
    """A pipe may pause after its first row, and the longest mark of an encoding has 8 bytes."""
    return len(opening) >= _OPENING_BYTES or b"\n" in opening[8:]


def _refuse_kind(name: str, kind: str) -> None:
    if kind:
        raise UserError(f"{name}, line 1: {refusal(kind)}")


def _refuse_binary(name: str, opening: str) -> None:
    """Stray control characters are their row's fault. Many, and on most lines, are not."""
    lines = opening.removesuffix("\n").split("\n")
    spoilt = [number for number, line in enumerate(lines, 1) if _CONTROL.search(line)]
    many = len(_CONTROL.findall(opening)) > max(3, len(opening) // 20)
    if many and 2 * len(spoilt) > len(lines):
        line = spoilt[0]
        raise UserError(f"{name}, line {line}: this is binary data; save the rows as CSV text")

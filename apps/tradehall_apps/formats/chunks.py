"""The bytes of a file or a pipe as they arrive, with gzip undone. Every reader starts here.

An empty chunk means that a pipe or a terminal has nothing more for now. It comes as soon as the
input runs dry, and again ten times a second, so that a reader can pass on what it holds.
"""

import contextlib
import io
import itertools
import os
import re
import select
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator

CHUNK_BYTES = 65_536

_IDLE_S = 0.1
_PROGRESS_DELAY_S = 0.5
_GZIP_MARK = b"\x1f\x8b"
_ZSTD_MARK = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"  # a frame, or one that is to be skipped
_GZIP_WINDOW_BITS = 16 + zlib.MAX_WBITS

ZIP_WORKBOOK = "a workbook (.xlsx, .ods) or a zip archive"
OLD_WORKBOOK = "an Excel workbook (.xls) or another Office document"
_KINDS = {
    rb"PK\x03\x04": ZIP_WORKBOOK,
    rb"\xd0\xcf\x11\xe0": OLD_WORKBOOK,
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a rich text document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"SQLite format 3": "an SQLite database",
    rb"PAR1\x15": "a Parquet file",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|" + _ZSTD_MARK: "compressed, and not with gzip",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}


class UnreadableError(Exception):
    """The bytes stop short. The reader adds how far it had come."""


def open_input(path: str) -> io.BufferedReader:
    """The path "-" is stdin, which closing leaves open."""
    return open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")


def input_name(path: str) -> str:
    return "standard input" if path == "-" else str(path)


def read_chunks(file: io.BufferedReader, name: str, progress: bool) -> Iterator[bytes]:
    """A long read shows `progress` if stderr is a terminal."""
    try:
        with _progress_bar(file, name, progress and sys.stderr.isatty()) as advance:
            chunks = _arrivals(file, advance)
            opening, chunks = peek_bytes(chunks, lambda seen: len(seen) >= len(_GZIP_MARK))
            yield from _inflate(chunks) if opening.startswith(_GZIP_MARK) else chunks
    except (zlib.error, OSError) as error:
        raise UnreadableError(f"cannot be read: {error}") from None


def peek_bytes(
    chunks: Iterator[bytes], is_enough: Callable[[bytes], bool]
) -> tuple[bytes, Iterator[bytes]]:
    """The opening bytes, and all the chunks again."""
    opening = []
    for chunk in filter(None, chunks):
        opening.append(chunk)
        if is_enough(b"".join(opening)):
            break
    return b"".join(opening), itertools.chain(opening, chunks)


def binary_kind(opening: bytes) -> str:
    """What a file that starts with these bytes is, if it is a well-known binary format."""
    return next((kind for mark, kind in _KINDS.items() if re.match(mark, opening)), "")


def is_dbn(path: str) -> bool:
    """Whether a file is Databento's DBN, plain or compressed. Only DBN is read from zstd."""
    with open_input(path) as file, contextlib.suppress(UnreadableError):
        opening = next(filter(None, read_chunks(file, path, False)), b"")
        return re.match(rb"DBN[\x01-\x08]|" + _ZSTD_MARK, opening) is not None
    return False


def _arrivals(file: io.BufferedReader, advance: Callable[[int], None]) -> Iterator[bytes]:
    # read1 leaves nothing in the file's buffer, so the descriptor tells all that is waiting.
    while True:
        wait_s = 0.0
        while not select.select([file], [], [], wait_s)[0]:
            yield b""
            wait_s = _IDLE_S
        if not (chunk := file.read1(CHUNK_BYTES)):
            return
        advance(len(chunk))
        yield chunk


def _inflate(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Unlike gzip.GzipFile, this never waits for input itself."""
    member = zlib.decompressobj(_GZIP_WINDOW_BITS)
    for packed in chunks:
        if not packed:
            yield b""
        while True:
            if member.eof:  # zeros may follow, or another member
                if not (packed := packed.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(_GZIP_WINDOW_BITS)
            plain = member.decompress(packed, CHUNK_BYTES)
            packed = member.unused_data if member.eof else member.unconsumed_tail
            if plain:
                yield plain
            elif not packed:
                break
    if not member.eof:
        raise UnreadableError("cannot be read: the gzip data is cut short")


@contextlib.contextmanager
def _progress_bar(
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

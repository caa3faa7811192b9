"""The bytes of a file or a pipe as they arrive, with gzip or zstd undone. Every reader starts here.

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

from tradehall_server.errors import import_extra

CHUNK_BYTES = 65_536

_IDLE_S = 0.1
_PROGRESS_DELAY_S = 0.5
_MARK_BYTES = 4
_GZIP_MARK = b"\x1f\x8b"
_ZSTD_MARK = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"  # a frame, or one that is to be skipped
_GZIP_WINDOW_BITS = 16 + zlib.MAX_WBITS
# Few, since zstd can turn a byte into tens of thousands.
_ZSTD_BYTES_AT_ONCE = 512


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
            opening, chunks = peek_bytes(chunks, lambda seen: len(seen) >= _MARK_BYTES)
            if opening.startswith(_GZIP_MARK):
                chunks = _inflate(chunks)
            elif re.match(_ZSTD_MARK, opening):
                chunks = _unpack_zstd(chunks)
            yield from chunks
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


def _unpack_zstd(chunks: Iterable[bytes]) -> Iterator[bytes]:
    zstandard = import_extra("zstandard", "dbn", "a file that is compressed with zstd")
    frame = zstandard.ZstdDecompressor().decompressobj()
    try:
        for chunk in chunks:
            if not chunk:
                yield b""
            for start in range(0, len(chunk), _ZSTD_BYTES_AT_ONCE):
                packed = chunk[start : start + _ZSTD_BYTES_AT_ONCE]
                while packed:
                    if frame.eof:
                        frame = zstandard.ZstdDecompressor().decompressobj()
                    plain = frame.decompress(packed)
                    for at in range(0, len(plain), CHUNK_BYTES):
                        yield plain[at : at + CHUNK_BYTES]
                    packed = frame.unused_data if frame.eof else b""
    except zstandard.ZstdError as error:
        raise UnreadableError(f"cannot be read: {error}") from None
    if not frame.eof:
        raise UnreadableError("cannot be read: the zstd data is cut short")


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

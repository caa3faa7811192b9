"""Writes that outlast a power cut."""

import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

# O_DSYNC makes each write its own fdatasync: one call, so one wait for the interpreter.
APPEND_DURABLY = os.O_WRONLY | os.O_APPEND | os.O_DSYNC
_PIECE_BYTES = 2 * 2**20
_UNSUPPORTED = (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL)


def append(descriptor: int, data: bytes) -> None:
    """To a file opened with APPEND_DURABLY."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
    _full_sync(descriptor)


def write_file(path: Path, *parts: bytes) -> None:
    """Synced piece by piece, since the journal's own writes wait behind each sync."""
    with path.open("wb") as file:
        for piece in _pieces(parts):
            file.write(piece)
            if len(piece) == _PIECE_BYTES:
                file.flush()
                sync(file.fileno())
        file.flush()
        sync(file.fileno())


def file_holds(path: Path, *parts: bytes) -> bool:
    with path.open("rb") as file:
        return all(file.read(len(piece)) == piece for piece in _pieces(parts)) and not file.read(1)


def _pieces(parts: tuple[bytes, ...]) -> Iterator[bytes]:
    """No other thread runs while bytes are copied, so a large part is never copied whole."""
    for part in parts:
        for start in range(0, len(part), _PIECE_BYTES):
            yield part[start : start + _PIECE_BYTES]


def sync(descriptor: int) -> None:
    if not _full_sync(descriptor):
        os.fsync(descriptor)


def sync_path(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def _full_sync(descriptor: int) -> bool:
    """On macOS, fsync and O_DSYNC leave data in the drive's cache, and F_FULLFSYNC does not.

    False on other systems, and on a file system that lacks it, such as a network share.
    """
    command = getattr(fcntl, "F_FULLFSYNC", None)
    if command is None:
        return False
    try:
        fcntl.fcntl(descriptor, command)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return False
    return True

"""Writes that outlast a power cut."""

import errno
import fcntl
import os
from pathlib import Path

# O_DSYNC makes each write its own fdatasync: one call, so one wait for the interpreter.
APPEND_DURABLY = os.O_WRONLY | os.O_APPEND | os.O_DSYNC
_UNSUPPORTED = (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL)


def append(descriptor: int, data: bytes) -> None:
    """To a file opened with APPEND_DURABLY."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]
    _full_sync(descriptor)


def write_file(path: Path, *parts: bytes) -> None:
    with path.open("wb") as file:
        file.writelines(parts)
        file.flush()
        sync(file.fileno())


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

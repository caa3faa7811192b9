"""A journal in a folder: segments of batches, and snapshots, each named by its batch number."""

import asyncio
import contextlib
import errno
import fcntl
import os
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import structlog

from tradehall_server.journal.records import (
    SEGMENT_MARK,
    SNAPSHOT_MARK,
    DamageError,
    TornError,
    read_records,
    record_header,
)
from tradehall_server.journal.store import SNAPSHOTS_KEPT, Batch, JournalError, Snapshot

log = structlog.get_logger()

# O_DSYNC makes each write its own fdatasync: one call, so one wait for the interpreter.
_APPEND_DURABLY = os.O_WRONLY | os.O_APPEND | os.O_DSYNC


class LocalStore:
    def __init__(
        self, folder: Path, segment_bytes: int = 16 * 2**20, keep_history: bool = False
    ) -> None:
        self._folder = folder
        self._segment_bytes = segment_bytes
        self._keep_history = keep_history
        self._writer = ThreadPoolExecutor(1, "journal")
        self._lock: int | None = None
        self._open_folder: int | None = None
        self._segment: int | None = None
        self._segment_size = 0

    async def recover(self) -> AsyncIterator[Snapshot | Batch]:
        with self._explained("open"):
            self._take_lock()
            for leftover in self._folder.glob("*.partial"):
                leftover.unlink()
            after = max(self._files("snapshot"), default=0)
            if after:
                yield self._read_snapshot(after)
            for batch in self._read_batches(after, repair=True):
                yield batch
            if segments := self._files("segment"):
                self._use_segment(os.open(segments[max(segments)], _APPEND_DURABLY))
                # The last writer may have died before this much was synced.
                _sync(segments[max(segments)])

    async def history(self) -> AsyncIterator[Snapshot | Batch]:
        with self._explained("read"):
            segments, snapshots = self._files("segment"), self._files("snapshot")
            if not segments and not snapshots:
                raise JournalError(f"there is no journal in {self._folder}")
            first = min(segments, default=0)
            after = 0 if first == 1 else min((n for n in snapshots if n >= first - 1), default=0)
            if after:
                yield self._read_snapshot(after)
            number = after
            for batch in self._read_batches(after, repair=False):
                yield batch
                if (number := batch.number) in snapshots:
                    yield self._read_snapshot(number)
            self._check_reaches(number, max(snapshots, default=0))

    async def append(self, batch: Batch) -> None:
        await asyncio.get_running_loop().run_in_executor(self._writer, self._append, batch)

    async def save_snapshot(self, snapshot: Snapshot) -> None:
        await asyncio.to_thread(self._save_snapshot, snapshot)

    async def watch_for_takeover(self) -> None:
        # Nothing can take the lock from a living process.
        await asyncio.Future()

    async def close(self) -> None:
        self._writer.shutdown()
        for descriptor in (self._segment, self._open_folder, self._lock):
            if descriptor is not None:
                os.close(descriptor)
        self._segment = self._open_folder = self._lock = None

    def _take_lock(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        _sync(self._folder.resolve().parent)
        self._open_folder = os.open(self._folder, os.O_RDONLY)
        self._lock = os.open(self._folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JournalError(f"another server is using {self._folder}") from None

    def _files(self, kind: str) -> dict[int, Path]:
        paths = sorted(self._folder.glob("[0-9]" * 16 + f".{kind}"))
        return {int(path.stem): path for path in paths}

    def _path(self, number: int, kind: str) -> Path:
        return self._folder / f"{number:016}.{kind}"

    def _read_snapshot(self, number: int) -> Snapshot:
        return _parse_snapshot(self._path(number, "snapshot"), number)

    def _read_batches(self, after: int, repair: bool) -> Iterator[Batch]:
        segments = self._files("segment")
        start = max((first for first in segments if first <= after + 1), default=after + 1)
        last = start - 1
        for first, path in segments.items():
            if first < start:
                continue
            if first != last + 1:
                raise DamageError(path, 0, f"it begins at batch {first}, but {last + 1} is missing")
            data = path.read_bytes()
            try:
                for last, commands in read_records(path, data, SEGMENT_MARK, first):
                    if last > after:
                        yield Batch(last, commands)
            except TornError as torn:
                if first != max(segments) or last < after:
                    raise
                size = len(data) - torn.offset
                event = "torn tail dropped" if repair else "torn tail ignored"
                log.warning(event, file=str(path), offset=torn.offset, bytes=size)
                if repair:
                    os.truncate(path, torn.offset)
        self._check_reaches(last if segments else 0, after)

    def _check_reaches(self, last_batch: int, snapshot: int) -> None:
        if last_batch < snapshot:
            path = self._path(snapshot, "snapshot")
            raise JournalError(
                f"{path} is ahead of the segments: batch {last_batch + 1} is missing"
            )

    def _append(self, batch: Batch) -> None:
        with self._explained("write"):
            if self._segment is None or self._segment_size >= self._segment_bytes:
                self._begin_segment(batch.number)
            self._write(record_header(*batch) + batch.commands)

    def _begin_segment(self, number: int) -> None:
        """With no file descriptor to be had, the present segment grows on until there is one."""
        try:
            with self._atomically(self._path(number, "segment")) as partial:
                self._use_segment(os.open(partial, _APPEND_DURABLY | os.O_CREAT, 0o666))
                self._write(SEGMENT_MARK)
        except OSError as error:
            if self._segment is None or error.errno not in (errno.EMFILE, errno.ENFILE):
                raise

    def _use_segment(self, descriptor: int) -> None:
        if self._segment is not None:
            os.close(self._segment)
        self._segment = descriptor
        self._segment_size = os.fstat(descriptor).st_size

    def _write(self, data: bytes) -> None:
        assert self._segment is not None
        self._segment_size += len(data)
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self._segment, rest) :]

    def _save_snapshot(self, snapshot: Snapshot) -> None:
        with self._explained("write a snapshot to"):
            with self._atomically(self._path(snapshot.number, "snapshot")) as partial:
                _write_durably(partial, SNAPSHOT_MARK, record_header(*snapshot), snapshot.state)
                _parse_snapshot(partial, snapshot.number)
            self._drop_needless_files()

    def _drop_needless_files(self) -> None:
        snapshots = list(self._files("snapshot").items())
        if len(snapshots) < SNAPSHOTS_KEPT:
            return
        for _, path in snapshots[:-SNAPSHOTS_KEPT]:
            path.unlink()
        oldest_kept = snapshots[-SNAPSHOTS_KEPT][0]
        for (_, path), (following, _) in pairwise(self._files("segment").items()):
            if following <= oldest_kept + 1 and not self._keep_history:
                path.unlink()

    @contextlib.contextmanager
    def _atomically(self, path: Path) -> Iterator[Path]:
        partial = path.with_name(path.name + ".partial")
        try:
            yield partial
            partial.rename(path)
        finally:
            partial.unlink(missing_ok=True)
        assert self._open_folder is not None
        os.fsync(self._open_folder)

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise JournalError(f"cannot {verb} the journal in {self._folder}: {cause}") from None


def _parse_snapshot(path: Path, number: int) -> Snapshot:
    records = list(read_records(path, path.read_bytes(), SNAPSHOT_MARK, number))
    if len(records) != 1:
        raise DamageError(path, len(SNAPSHOT_MARK), "it does not hold one state")
    return Snapshot(*records[0])


def _write_durably(path: Path, *parts: bytes) -> None:
    with path.open("wb") as file:
        file.writelines(parts)
        file.flush()
        os.fsync(file.fileno())


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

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

from tradehall_server.journal import disk
from tradehall_server.journal.folder import FolderReader, list_files, path_of
from tradehall_server.journal.records import SEGMENT_MARK, SNAPSHOT_MARK, record_header
from tradehall_server.journal.store import SNAPSHOTS_KEPT, Batch, JournalError, Snapshot

log = structlog.get_logger()


class LocalStore:
    is_following = is_standing_by = False

    def __init__(
        self, folder: Path, segment_bytes: int = 16 * 2**20, keep_history: bool = False
    ) -> None:
        self.keeps_history = keep_history
        self._folder = folder
        self._segment_bytes = segment_bytes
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
            reader = FolderReader(self._folder)
            for entry in reader.from_newest_snapshot():
                yield entry
            if torn := reader.torn_tail:
                size = torn.path.stat().st_size - torn.offset
                log.warning(
                    "torn tail dropped", file=str(torn.path), offset=torn.offset, bytes=size
                )
                os.truncate(torn.path, torn.offset)
            if reader.segments:
                newest = reader.segments[max(reader.segments)]
                self._use_segment(os.open(newest, disk.APPEND_DURABLY))
                # The last writer may have died before this much was synced.
                disk.sync_path(newest)

    async def history(self, from_newest_snapshot: bool = False) -> AsyncIterator[Snapshot | Batch]:
        with self._explained("read"), FolderReader(self._folder) as reader:
            reader.hold_files()
            if not reader.segments and not reader.snapshots:
                raise JournalError(f"there is no journal in {self._folder}")
            read = reader.from_newest_snapshot if from_newest_snapshot else reader.from_start
            for entry in read():
                yield entry
            if torn := reader.torn_tail:
                log.warning("torn tail ignored", file=str(torn.path), offset=torn.offset)

    async def append(self, batch: Batch) -> None:
        await asyncio.get_running_loop().run_in_executor(self._writer, self._append, batch)

    async def save_snapshot(self, snapshot: Snapshot) -> None:
        await asyncio.to_thread(self._save_snapshot, snapshot)

    async def erase(self) -> None:
        """Leave an empty journal, still locked. Never beside `append` or `save_snapshot`."""
        await asyncio.get_running_loop().run_in_executor(self._writer, self._erase)

    async def watch_for_takeover(self) -> None:
        # Nothing can take the lock from a living process.
        await asyncio.Future()

    def waiting_s(self) -> float:
        return 0.0

    async def size_bytes(self) -> int:
        return await asyncio.to_thread(self._measure)

    async def close(self) -> None:
        self._writer.shutdown()
        if self._lock is not None:
            # A snapshot's child that has only just been forked shares the lock, and would keep it.
            fcntl.flock(self._lock, fcntl.LOCK_UN)
        for descriptor in (self._segment, self._open_folder, self._lock):
            if descriptor is not None:
                os.close(descriptor)
        self._segment = self._open_folder = self._lock = None

    def _take_lock(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        disk.sync_path(self._folder.resolve().parent)
        self._open_folder = os.open(self._folder, os.O_RDONLY)
        self._lock = os.open(self._folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JournalError(f"another server is using {self._folder}") from None

    def _measure(self) -> int:
        size = 0
        with self._explained("measure"):
            for kind in ("segment", "snapshot"):
                for path in list_files(self._folder, kind).values():
                    with contextlib.suppress(FileNotFoundError):
                        size += path.stat().st_size
        return size

    def _append(self, batch: Batch) -> None:
        with self._explained("write"):
            if self._segment is None or self._segment_size >= self._segment_bytes:
                self._begin_segment(batch.number)
            self._write(record_header(*batch) + batch.commands)

    def _erase(self) -> None:
        if self._segment is not None:
            os.close(self._segment)
            self._segment = None
        with self._explained("erase"):
            for kind in ("snapshot", "segment"):
                for path in list_files(self._folder, kind).values():
                    path.unlink()

    def _begin_segment(self, number: int) -> None:
        """With no file descriptor to be had, the present segment grows on until there is one."""
        try:
            with self._atomically(path_of(self._folder, number, "segment")) as partial:
                self._use_segment(os.open(partial, disk.APPEND_DURABLY | os.O_CREAT, 0o666))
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
        disk.append(self._segment, data)

    def _save_snapshot(self, snapshot: Snapshot) -> None:
        with self._explained("write a snapshot to"):
            with self._atomically(path_of(self._folder, snapshot.number, "snapshot")) as partial:
                parts = (SNAPSHOT_MARK, record_header(*snapshot), snapshot.state)
                disk.write_file(partial, *parts)
                if not disk.file_holds(partial, *parts):
                    raise JournalError(f"{partial} does not read back as it was written")
            self._drop_needless_files()

    def _drop_needless_files(self) -> None:
        snapshots = list(list_files(self._folder, "snapshot").items())
        if len(snapshots) < SNAPSHOTS_KEPT:
            return
        for _, path in snapshots[:-SNAPSHOTS_KEPT]:
            path.unlink()
        oldest_kept = snapshots[-SNAPSHOTS_KEPT][0]
        for (_, path), (following, _) in pairwise(list_files(self._folder, "segment").items()):
            if following <= oldest_kept + 1 and not self.keeps_history:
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
        disk.sync(self._open_folder)

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise JournalError(f"cannot {verb} the journal in {self._folder}: {cause}") from None

"""Copies any journal, running or not, into a folder that `serve --data-dir` can open."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import BinaryIO

from tradehall_server.journal import disk
from tradehall_server.journal.folder import UNFINISHED_BACKUP, path_of
from tradehall_server.journal.records import SEGMENT_MARK, SNAPSHOT_MARK, record_header
from tradehall_server.journal.store import Batch, JournalError, PrunedError, Readable, Snapshot

_SEGMENT_BYTES = 16 * 2**20
_TRIES = 10


class Backup:
    """It holds at least every batch that was stored when `run` began."""

    def __init__(self, folder: Path) -> None:
        self.first_batch = 1
        self.last_batch = 0
        self._folder = folder
        self._files: list[Path] = []
        self._segment: BinaryIO | None = None

    async def run(self, store: Readable) -> None:
        try:
            self._begin()
            try:
                await self._copy_from(store)
            except BaseException:
                self._remove_files()
                (self._folder / UNFINISHED_BACKUP).unlink()
                raise
            self._finish()
        except OSError as error:
            cause = error.strerror or error
            raise JournalError(f"cannot write the backup in {self._folder}: {cause}") from None
        finally:
            await store.close()

    def _begin(self) -> None:
        with contextlib.suppress(FileExistsError):
            self._folder.mkdir(parents=True)
        # A disk of its own has lost+found at its root.
        if any(path.name != "lost+found" for path in self._folder.iterdir()):
            raise JournalError(f"{self._folder} is not empty, and a backup overwrites nothing")
        # If this process is killed, the marker stops a server from opening half a journal.
        (self._folder / UNFINISHED_BACKUP).touch(exist_ok=False)
        disk.sync_path(self._folder)

    def _finish(self) -> None:
        for path in (*self._files, self._folder):
            disk.sync_path(path)
        (self._folder / UNFINISHED_BACKUP).unlink()
        disk.sync_path(self._folder)
        disk.sync_path(self._folder.resolve().parent)

    async def _copy_from(self, store: Readable) -> None:
        """If the server deletes old history faster than it is copied, leave that history out."""
        for tries in range(_TRIES):
            with contextlib.suppress(PrunedError):
                return await self._copy(store.history(from_newest_snapshot=tries > 0))
            self._remove_files()
        raise PrunedError

    async def _copy(self, entries: AsyncIterator[Snapshot | Batch]) -> None:
        self.first_batch, self.last_batch = 1, 0
        async for entry in entries:
            if isinstance(entry, Snapshot):
                self._write_snapshot(entry)
            else:
                self._write_batch(entry)
        # A snapshot needs a segment after it, even an empty one.
        (self._segment or self._begin_segment()).close()

    def _write_snapshot(self, snapshot: Snapshot) -> None:
        if self.last_batch == 0:
            self.first_batch, self.last_batch = snapshot.number + 1, snapshot.number
        with self._create(snapshot.number, "snapshot") as file:
            file.writelines((SNAPSHOT_MARK, record_header(*snapshot), snapshot.state))

    def _write_batch(self, batch: Batch) -> None:
        if batch.number != self.last_batch + 1:
            raise JournalError(f"the journal's batch {self.last_batch + 1} is missing")
        segment = self._segment
        if segment is None or segment.tell() >= _SEGMENT_BYTES:
            segment = self._begin_segment()
        segment.writelines((record_header(*batch), batch.commands))
        self.last_batch = batch.number

    def _begin_segment(self) -> BinaryIO:
        if self._segment:
            self._segment.close()
        self._segment = self._create(self.last_batch + 1, "segment")
        self._segment.write(SEGMENT_MARK)
        return self._segment

    def _create(self, number: int, kind: str) -> BinaryIO:
        self._files.append(path_of(self._folder, number, kind))
        return self._files[-1].open("wb")

    def _remove_files(self) -> None:
        if self._segment:
            with contextlib.suppress(OSError):
                self._segment.close()
            self._segment = None
        while self._files:
            self._files.pop().unlink(missing_ok=True)

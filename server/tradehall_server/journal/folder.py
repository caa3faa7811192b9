"""The files of a local journal, and how they are read while a server may be changing them."""

import contextlib
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tradehall_server.journal.records import (
    SEGMENT_MARK,
    SNAPSHOT_MARK,
    DamageError,
    TornError,
    read_records,
)
from tradehall_server.journal.store import Batch, JournalError, PrunedError, Snapshot

UNFINISHED_BACKUP = "unfinished-backup"
_OPENING_TRIES = 100


def path_of(folder: Path, number: int, kind: str) -> Path:
    return folder / f"{number:016}.{kind}"


def list_files(folder: Path, kind: str) -> dict[int, Path]:
    """Each "segment" or each "snapshot" by its batch number, oldest first."""
    paths = sorted(folder.glob("[0-9]" * 16 + f".{kind}"))
    return {int(path.stem): path for path in paths}


def parse_snapshot(path: Path, data: bytes, number: int) -> Snapshot:
    records = list(read_records(path, data, SNAPSHOT_MARK, number))
    if len(records) != 1:
        raise DamageError(path, len(SNAPSHOT_MARK), "it does not hold one state")
    return Snapshot(*records[0])


class FolderReader(contextlib.ExitStack):
    """The journal as it was when this was made."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        if (folder / UNFINISHED_BACKUP).exists():
            raise JournalError(f"{folder} holds a backup that was never finished")
        self.torn_tail: TornError | None = None
        self._folder = folder
        self._open_files: dict[Path, BinaryIO] = {}
        self._list()

    def hold_files(self) -> None:
        """Open the files now, so that they stay readable if a server deletes them."""
        for _ in range(_OPENING_TRIES):
            with contextlib.suppress(FileNotFoundError):
                self._open_oldest()
                if self._is_listing_whole():
                    return
            self.close()
            self._list()
        raise PrunedError

    def from_newest_snapshot(self) -> Iterator[Snapshot | Batch]:
        return self._entries(max(self.snapshots, default=0))

    def from_start(self) -> Iterator[Snapshot | Batch]:
        first = min(self.segments, default=0)
        usable = (number for number in self.snapshots if number >= first - 1)
        return self._entries(0 if first == 1 else min(usable, default=0))

    def _list(self) -> None:
        # A snapshot is saved after its batch, so in this order the segments reach each one.
        self.snapshots = list_files(self._folder, "snapshot")
        self.segments = list_files(self._folder, "segment")

    def _open_oldest(self) -> None:
        """More files than can be open at once are a kept history, which nothing deletes."""
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        most = None if limit == resource.RLIM_INFINITY else limit // 2
        paths = [*self.snapshots.values(), *self.segments.values()][:most]
        self._open_files = {path: self.enter_context(path.open("rb")) for path in paths}

    def _is_listing_whole(self) -> bool:
        """A listing can miss files that come and go while it is made."""
        newest = max(self.segments, default=0)
        return (
            all(n in self.segments or n > newest for n in list_files(self._folder, "segment"))
            and list_files(self._folder, "snapshot") == self.snapshots
        )

    def _read(self, path: Path) -> bytes:
        if file := self._open_files.get(path):
            return file.read()
        try:
            return path.read_bytes()
        except FileNotFoundError:
            raise PrunedError from None

    def _entries(self, after: int) -> Iterator[Snapshot | Batch]:
        if after:
            yield self._snapshot(after)
        last = after
        for batch in self._batches(after):
            yield batch
            if (last := batch.number) in self.snapshots:
                yield self._snapshot(last)
        self._check_reaches(last, max(self.snapshots, default=0))

    def _snapshot(self, number: int) -> Snapshot:
        path = self.snapshots[number]
        return parse_snapshot(path, self._read(path), number)

    def _batches(self, after: int) -> Iterator[Batch]:
        start = max((first for first in self.segments if first <= after + 1), default=after + 1)
        last = start - 1
        for first, path in self.segments.items():
            if first < start:
                continue
            if first != last + 1:
                raise DamageError(path, 0, f"it begins at batch {first}, but {last + 1} is missing")
            try:
                for last, commands in read_records(path, self._read(path), SEGMENT_MARK, first):
                    if last > after:
                        yield Batch(last, commands)
            except TornError as torn:
                if first != max(self.segments) or last < after:
                    raise
                self.torn_tail = torn
        self._check_reaches(last if self.segments else 0, after)

    def _check_reaches(self, last_batch: int, snapshot: int) -> None:
        if last_batch < snapshot:
            raise JournalError(
                f"{self.snapshots[snapshot]} is ahead of the segments: "
                f"batch {last_batch + 1} is missing"
            )

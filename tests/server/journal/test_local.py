"""What the local journal makes of torn, damaged and missing files."""

import errno
import fcntl
import os
import resource
from pathlib import Path

import pytest

from tradehall_server.journal import disk
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.store import Batch, JournalError, Snapshot

BATCHES = [Batch(number, bytes([number]) * 20) for number in range(1, 7)]
RECORD_SIZE = 24 + 20


async def recover(folder, *more, **options):
    store = LocalStore(folder, **options)
    try:
        entries = [entry async for entry in store.recover()]
        for entry in more:
            await (store.append if isinstance(entry, Batch) else store.save_snapshot)(entry)
        return entries
    finally:
        await store.close()


async def test_a_tail_torn_anywhere_is_dropped_and_the_journal_goes_on(tmp_path):
    await recover(tmp_path, *BATCHES[:2])
    (path,) = tmp_path.glob("*.segment")
    whole = path.read_bytes()
    for lost in range(1, RECORD_SIZE + 1):
        path.write_bytes(whole[:-lost])
        assert await recover(tmp_path, BATCHES[1]) == BATCHES[:1]
        assert path.read_bytes() == whole


@pytest.mark.parametrize("junk", [bytes(4096), b"\xff" * 7, b"not a record" * 40])
async def test_junk_after_the_last_record_is_a_torn_tail(tmp_path, junk):
    await recover(tmp_path, *BATCHES)
    (path,) = tmp_path.glob("*.segment")
    path.write_bytes(path.read_bytes() + junk)
    assert await recover(tmp_path) == BATCHES


async def test_a_sector_that_a_power_cut_left_unwritten_is_a_torn_tail(tmp_path):
    await recover(tmp_path, BATCHES[0], Batch(2, b"x" * 3000))
    (path,) = tmp_path.glob("*.segment")
    data = path.read_bytes()
    path.write_bytes(data[:1024] + bytes(512) + data[1536:])
    assert await recover(tmp_path) == BATCHES[:1]


async def test_any_flipped_byte_is_named_with_its_file_and_offset_and_left_alone(tmp_path):
    await recover(tmp_path, *BATCHES[:3])
    (path,) = tmp_path.glob("*.segment")
    whole = path.read_bytes()
    for at in range(len(whole)):
        damaged = whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]
        path.write_bytes(damaged)
        offset = at - (at - 8) % RECORD_SIZE if at >= 8 else 0 if at < 6 else 6
        with pytest.raises(JournalError, match=f"{path.name}.* at offset {offset}"):
            await recover(tmp_path)
        assert path.read_bytes() == damaged


async def test_a_missing_or_shortened_segment_is_damage(tmp_path):
    await recover(tmp_path, *BATCHES, segment_bytes=2 * RECORD_SIZE)
    first, second, _ = sorted(tmp_path.glob("*.segment"))
    second.write_bytes(second.read_bytes()[:-1])
    with pytest.raises(JournalError, match=f"{second.name} is damaged at offset 52"):
        await recover(tmp_path)
    for path, missing in [(second, 3), (first, 1)]:
        path.unlink()
        with pytest.raises(JournalError, match=f"but {missing} is missing"):
            await recover(tmp_path)


@pytest.mark.parametrize("kept_bytes", [0, 8, 20, -1])
async def test_an_empty_or_short_newest_snapshot_is_never_loaded(tmp_path, kept_bytes):
    older, newer = Snapshot(2, b"older"), Snapshot(4, b"newer")
    await recover(tmp_path, *BATCHES, older, newer, segment_bytes=1)
    assert await recover(tmp_path) == [newer, *BATCHES[4:]]
    path = max(tmp_path.glob("*.snapshot"))
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(JournalError, match=f"{path.name} is damaged"):
        await recover(tmp_path)
    path.unlink()
    assert await recover(tmp_path) == [older, *BATCHES[2:]]


async def test_a_snapshot_without_its_segments_is_damage(tmp_path):
    await recover(tmp_path, *BATCHES, Snapshot(4, b"state"))
    next(tmp_path.glob("*.segment")).unlink()
    with pytest.raises(JournalError, match="is missing"):
        await recover(tmp_path)


@pytest.mark.parametrize(("keep_history", "segments"), [(False, 2), (True, 6)])
async def test_snapshots_bound_the_disk(tmp_path, keep_history, segments):
    snapshots = [Snapshot(number, b"state") for number in (2, 4, 5)]
    await recover(tmp_path, *BATCHES, *snapshots, segment_bytes=1, keep_history=keep_history)
    assert len(list(tmp_path.glob("*.snapshot"))) == 2
    assert len(list(tmp_path.glob("*.segment"))) == segments


async def test_a_reader_outlasts_the_deletion_of_all_that_it_began_with(tmp_path):
    await recover(tmp_path, *BATCHES[:3], segment_bytes=1)
    history = LocalStore(tmp_path).history()
    assert await anext(history) == BATCHES[0]
    await recover(tmp_path, *BATCHES[3:], Snapshot(4, b"4"), Snapshot(5, b"5"), segment_bytes=1)
    assert min(int(path.stem) for path in tmp_path.glob("*.segment")) == 5
    assert [entry async for entry in history] == BATCHES[1:3]


@pytest.fixture
def macos(monkeypatch):
    """Stands in for F_FULLFSYNC. Set `error` to have it fail."""

    class Calls:
        def __init__(self):
            self.full, self.plain, self.error = [], [], None

        def fcntl(self, descriptor, command):
            assert command == fcntl.F_FULLFSYNC
            if self.error:
                raise OSError(self.error, os.strerror(self.error))
            path = Path(f"/proc/self/fd/{descriptor}").readlink()
            self.full.append((path.name, path.stat().st_size if path.is_file() else None))

    calls = Calls()
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", calls.fcntl)
    monkeypatch.setattr(os, "fsync", calls.plain.append)
    return calls


async def test_macos_flushes_the_drives_cache_after_every_write(tmp_path, macos):
    await recover(tmp_path / "data", *BATCHES[:2], Snapshot(2, b"state"))
    assert macos.full == [
        (tmp_path.name, None),
        ("0000000000000001.segment.partial", 8),
        ("data", None),
        ("0000000000000001.segment", 8 + RECORD_SIZE),
        ("0000000000000001.segment", 8 + 2 * RECORD_SIZE),
        ("0000000000000002.snapshot.partial", 8 + 24 + 5),
        ("data", None),
    ]
    assert macos.plain == []


async def test_macos_falls_back_only_where_the_file_system_lacks_a_full_sync(tmp_path, macos):
    macos.error = errno.ENOTSUP
    await recover(tmp_path, *BATCHES)
    assert macos.plain
    macos.error = errno.EIO
    with pytest.raises(JournalError, match="Input/output error"):
        await recover(tmp_path)


async def test_with_no_file_descriptor_to_be_had_a_full_segment_grows_on(tmp_path):
    store = LocalStore(tmp_path, segment_bytes=1)
    assert [entry async for entry in store.recover()] == []
    await store.append(BATCHES[0])
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, hard))
    try:
        await store.append(BATCHES[1])
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    await store.append(BATCHES[2])
    await store.close()
    assert sorted(int(path.stem) for path in tmp_path.glob("*.segment")) == [1, 3]
    assert await recover(tmp_path) == BATCHES[:3]


def test_a_file_of_many_pieces_is_written_whole_and_any_difference_is_found(tmp_path):
    path, parts = tmp_path / "state", (b"mark", b"", bytes(range(251)) * 20_000)
    disk.write_file(path, *parts)
    whole = path.read_bytes()
    assert (whole == b"".join(parts), disk.file_holds(path, *parts)) == (True, True)
    for other in (whole[:-1], whole + b"\0", whole[:-1] + b"\0"):
        path.write_bytes(other)
        assert not disk.file_holds(path, *parts)

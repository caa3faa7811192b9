"""Seeded crashes, torn writes, disconnects and restored backups.

The model is the list of state hashes, one for each batch, as the live venue had them. A recovery
must land on one of them, and on none earlier than the last that anybody was told of.
"""

import asyncio
import os
import shutil
from dataclasses import replace
from random import Random

import pytest

from tests.server.core.invariants import check_invariants
from tests.server.core.real_day import RealDay
from tests.server.core.trading_day import BracketDay
from tests.server.journal.random_commands import act, random_rules
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.snapshot import dump_state, load_state, state_hash
from tradehall_server.journal import committer as committer_module
from tradehall_server.journal import disk
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.backup import Backup
from tradehall_server.journal.committer import Committer
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import JournalError
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.clock import ClockSettings

CRASHES = int(os.environ.get("TRADEHALL_TEST_CRASHES", "150"))
CRASHES_PER_SEED = 25
MANUAL_CLOCK = VenueConfig(clock=ClockSettings(start_ns=1_800_000_000 * 10**9, speed=0))


@pytest.fixture(autouse=True)
def without_syncs_and_forks(monkeypatch):
    """They would take most of the time, and it is the simulation that decides what is lost."""

    def capture_state(machine):
        state = dump_state(machine)
        return lambda: state

    monkeypatch.setattr(disk, "APPEND_DURABLY", disk.APPEND_DURABLY & ~os.O_DSYNC)
    monkeypatch.setattr(disk, "sync", lambda _: None)
    monkeypatch.setattr(committer_module, "capture_state", capture_state)


class CrashingStore(LocalStore):
    """When it is doomed, the next batch reaches the disk in part, in full or not at all."""

    def __init__(self, folder, random, hashes):
        super().__init__(folder, segment_bytes=1500)
        self.folder, self.random, self.hashes = folder, random, hashes
        self.machine = None
        self.doomed = False

    async def append(self, batch):
        self.hashes[batch.number] = state_hash(self.machine)
        await super().append(batch)
        if self.doomed:
            self.tear(24 + len(batch.commands))
            raise JournalError("crash")

    def tear(self, record_size):
        path = max(self.folder.glob("*.segment"))
        data = path.read_bytes()
        start = len(data) - record_size
        kept = data[: self.random.randint(start, len(data))]
        unwritten = data[:start] + bytes(record_size)
        path.write_bytes(self.random.choice([data, data[:start], kept, kept, unwritten]))


class Simulation:
    def __init__(self, folder, seed):
        self.folder, self.risk_only = folder, seed % 6 == 5
        self.day = BracketDay(Random(seed))
        if seed % 3 == 1:
            self.day = RealDay(Random(seed), has_pairs=seed % 12 != 4)
        self.hashes = {}
        self.told = 0  # the last batch that anybody has heard of

    async def live_until_a_crash(self):
        random = self.day.random
        store = CrashingStore(self.folder, random, self.hashes)
        recovered = await self._recover(store)
        store.machine = recovered.machine
        committer = Committer(store, recovered, snapshot_bytes=4000)
        venue = Entrance(MANUAL_CLOCK, recovered.machine, committer)
        venue.ticks.stop()
        committing = asyncio.create_task(committer.run())
        rules = random_rules(self.day, self.risk_only)
        try:
            venue.execute(commands.Start(rules))
        except RefusedError:  # it gives one instrument's id to another
            as_before = recovered.machine.directory.file_rules.instruments
            listed = as_before if isinstance(self.day, RealDay) else None
            venue.execute(commands.Start(replace(rules, instruments=listed)))
        venue.join()
        batches, backed_up = random.randint(0, 10), None
        for remaining in range(batches, -1, -1):
            venue.execute(commands.Note("progress", b"%d" % remaining))
            for _ in range(random.randint(1, 8)):
                act(venue, self.day)
            venue.when_durable(lambda: setattr(self, "told", committer.number))
            if remaining:
                await venue.durable()
                if random.random() < 0.02 and not backed_up:
                    backed_up = self.told
                    await Backup(self._backup_folder).run(LocalStore(self.folder))
        store.doomed = True
        with pytest.raises(JournalError, match="crash"):
            await committing
        assert self.told == committer.number or not batches
        await committer.finish_snapshot()
        await store.close()
        venue.machine.apply(commands.FinishJobs(), venue.machine.last_command_ns)
        check_invariants(venue.exchange)
        state = dump_state(venue.machine)
        assert dump_state(load_state(state)) == state
        if backed_up:
            shutil.rmtree(self.folder)
            self._backup_folder.rename(self.folder)
            self.told = backed_up

    @property
    def _backup_folder(self):
        return self.folder.with_name("backup")

    async def _recover(self, store):
        recovered = Replay()
        async for entry in store.recover():
            recovered.take(entry)
        assert recovered.number >= self.told
        if recovered.number:
            assert state_hash(recovered.machine) == self.hashes[recovered.number]
        if not recovered.machine.exchange.jobs.busy_books:
            check_invariants(recovered.machine.exchange)
        return recovered


@pytest.mark.parametrize("seed", range(CRASHES // CRASHES_PER_SEED))
async def test_recovery_lands_on_a_state_that_was_and_loses_nothing_told(tmp_path, seed):
    simulation = Simulation(tmp_path / "data", seed)
    for _ in range(CRASHES_PER_SEED):
        await simulation.live_until_a_crash()
    audit = Audit()
    await audit.run(LocalStore(simulation.folder))
    assert state_hash(audit.machine) == simulation.hashes[audit.number]
    assert audit.snapshots > 0
    assert audit.first_batch > 1, "old segments are not deleted"

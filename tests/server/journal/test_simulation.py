"""Seeded crashes, torn writes and disconnects.

The model is the list of state hashes, one for each batch, as the live venue had them. A recovery
must land on one of them, and on none earlier than the last that anybody was told of.
"""

import asyncio
import contextlib
from dataclasses import replace
from random import Random

import pytest

from tests.server.core.traffic import LISTINGS, random_request
from tradehall_protocol import encode
from tradehall_server.core.control import RefusedError
from tradehall_server.core.rules import Instrument, Limits, Rules, unlisted_instrument
from tradehall_server.engine import commands
from tradehall_server.engine.snapshot import dump_state, load_state, state_hash
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.committer import Committer
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import JournalError
from tradehall_server.venue.config import VenueConfig
from tradehall_server.venue.sequencer import Sequencer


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


def act(venue, random):
    trader = random.choice(list(venue.exchange.traders.values()))
    if random.random() < 0.8:
        little = random.random() < 0.5
        requests = [random_request(random) for _ in range(random.randint(1, 6))]
        data = b"".join(encode(r, byte_order="little" if little else "big") for r in requests)
        venue.run_requests(trader, trader.reports, data, 0, len(data), little, 1, True)
        return
    account_id = venue.exchange.accounts["ann"].trader_id
    choices = [
        commands.Join(),
        commands.Disconnect(trader.trader_id),
        commands.BeginSession(account_id, random.getrandbits(64)),
        commands.SetHalted(random.choice(LISTINGS), random.random() < 0.2),
        commands.SetBlocked(trader.trader_id, random.random() < 0.2),
        commands.SetLimits(trader.trader_id, {"max_buy": random.randint(20, 200)}),
        commands.Bust(venue.exchange.matcher.trades.last_id - random.randint(0, 5)),
        commands.Note(random.choice("abc"), random.choice([None, b"", random.randbytes(9)])),
        *(random_directory_change(venue, random) for _ in range(4)),
    ]
    with contextlib.suppress(RefusedError):
        venue.execute(random.choice(choices))


def random_directory_change(venue, random):
    name, listing_id = random.choice(["cod", "eve", "joe"]), random.choice(LISTINGS)
    rules = random_rules(random, venue.exchange.rules.risk_only)
    token_hashes = {account: random.choice("xy") for account in rules.accounts}
    instrument = Instrument(listing_id, random.choice("AB"), f"S{listing_id % 9}")
    return random.choice(
        [
            commands.LoadFile(rules, token_hashes, random.random() < 0.5),
            commands.AddAccount(name, Limits(max_buy=random.randint(20, 200)), "z"),
            commands.RemoveAccount(name),
            commands.SetToken(name, random.choice("xyz")),
            commands.SetInstrument(instrument),
            commands.SetInstrument(replace(instrument, lot=2)),
            commands.Delist(listing_id),
        ]
    )


def random_rules(random, risk_only):
    """Each life has other rules, none of which may change the past."""
    limits = Limits(
        max_sell=random.randint(20, 200), max_messages_per_second=random.choice([0, 90])
    )
    listed = tuple(map(unlisted_instrument, LISTINGS[: random.randint(1, 2)]))
    return Rules(
        instruments=random.choice([None, None, listed]),
        accounts={"ann": limits, "cod": Limits(cancel_on_disconnect=True)},
        retained_trades=random.randint(3, 50),
        retained_messages=random.randint(3, 50),
        sell_side_adds_net=random.random() < 0.5,
        risk_only=risk_only,
    )


@pytest.mark.parametrize("seed", range(6))
async def test_recovery_lands_on_a_state_that_was_and_loses_nothing_told(tmp_path, seed):
    random, hashes, told = Random(seed), {}, [0]
    for _ in range(12):
        store, recovered = CrashingStore(tmp_path, random, hashes), Replay()
        async for entry in store.recover():
            recovered.take(entry)
        assert recovered.number >= max(told)
        assert recovered.number == 0 or state_hash(recovered.machine) == hashes[recovered.number]

        store.machine = recovered.machine
        committer = Committer(store, recovered, snapshot_bytes=4000)
        venue = Sequencer(VenueConfig(), recovered.machine, committer)
        committing = asyncio.create_task(committer.run())
        venue.execute(commands.Start(random_rules(random, risk_only=seed == 5)))
        batches = random.randint(0, 20)
        for remaining in range(batches, -1, -1):
            venue.execute(commands.Note("progress", b"%d" % remaining))
            for _ in range(random.randint(1, 8)):
                act(venue, random)
            venue.when_durable(lambda committer=committer: told.append(committer.number))
            if remaining:
                await venue.durable()
        store.doomed = True
        with pytest.raises(JournalError, match="crash"):
            await committing
        assert max(told) == committer.number or not batches
        await committer.finish_snapshot()
        await store.close()
        assert dump_state(load_state(dump_state(venue.machine))) == dump_state(venue.machine)

    audit = Audit()
    await audit.run(LocalStore(tmp_path))
    assert state_hash(audit.machine) == hashes[audit.number]
    assert audit.snapshots == 2
    assert audit.first_batch > 1, "old segments are not deleted"

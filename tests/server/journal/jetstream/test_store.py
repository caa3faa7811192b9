"""The store's own promises, against a real server."""

import asyncio
import ctypes
import random
import signal

import pytest
from nats.js import JetStreamContext, api

from tests.support import freeze
from tradehall_server.journal.jetstream.messages import Kind, Message, compress, decode, encode
from tradehall_server.journal.store import Batch, JournalError, Snapshot

LARGE = random.Random(1).randbytes(3 * 2**20 + 17)
# As written under version 1: a claim, a batch in two parts, a release, and a snapshot.
VERSION_1_MESSAGES = [
    "54484a530100010700000000000000030000000000000000000000000000002e820c2a",
    "54484a530100020700000000000000040000000000000001000000000000000bd1174774776f20",
    "54484a530100030700000000000000050000000000000001000000000000003467fa657061727473",
    "54484a53010004070000000000000006000000000000000000000000000000cd85630e",
]
VERSION_1_SNAPSHOT = (
    "54484a5301000507000000000000000500000000000000010000000000000001586b267374617465"
)
# The same under version 2, compressed, and with the batch's text 20 times over.
VERSION_2_MESSAGES = [
    "54484a53020001070000000000000003000000000000000000000000000000edaf9899",
    "54484a530200020700000000000000040000000000000001000000000000003ba8ca1f28b52ffd20b4850000",
    (
        "54484a530200060700000000000000050000000000000001000000000000008912dd02"
        "4874776f20706172747301002852e508"
    ),
    "54484a530200040700000000000000060000000000000000000000000000000ea8f7bd",
]
VERSION_2_SNAPSHOT = (
    "54484a53020007070000000000000005000000000000000100000000000000d7919e9d"
    "28b52ffd20052900007374617465"
)
# A frame of one byte, whose header claims 2**50.
OVERSTATED_FRAME = bytes.fromhex("28b52ffde0000000000000040009000078")


async def collect(entries):
    return [entry async for entry in entries]


def batches(first, last):
    return [Batch(number, b"batch %d" % number) for number in range(first, last + 1)]


@pytest.fixture
async def leader(new_store):
    store = new_store()
    assert await collect(store.recover()) == []
    return store


@pytest.fixture
async def jetstream(cluster):
    async with cluster.jetstream() as jetstream:
        yield jetstream


@pytest.fixture
def publish(jetstream, name):
    return lambda data: jetstream.publish(f"tradehall.{name}.journal", data)


async def write_with_snapshots(store, first, last):
    for batch in batches(first, last):
        await store.append(batch)
        if batch.number % 3 == 0:
            await store.save_snapshot(Snapshot(batch.number, b"state %d" % batch.number))


async def test_batches_and_snapshots_may_pass_max_payload(leader, new_store):
    written = [Batch(1, LARGE), Snapshot(1, LARGE[::-1]), Batch(2, LARGE[: 2 * (2**20 - 512)])]
    await leader.append(written[0])
    await leader.save_snapshot(written[1])
    await leader.append(written[2])
    await leader.close()
    assert await collect(new_store().history()) == written
    assert await collect(new_store().recover()) == written[1:]


async def test_large_batches_and_snapshots_are_stored_compressed(leader, new_store):
    orders = b"".join(b"order %08d" % number for number in range(20_000))
    written = [Batch(1, orders), Snapshot(1, orders[::-1]), *batches(2, 2)]
    await leader.append(written[0])
    await leader.save_snapshot(written[1])
    await leader.append(written[2])
    assert await leader.size_bytes() < len(orders)
    assert await collect(new_store().history()) == written


@pytest.mark.parametrize(
    ("messages", "snapshot", "commands"),
    [
        (VERSION_1_MESSAGES, VERSION_1_SNAPSHOT, b"two parts"),
        (VERSION_2_MESSAGES, VERSION_2_SNAPSHOT, b"two parts" * 20),
    ],
    ids=["version 1", "version 2"],
)
async def test_a_stored_journal_opens_and_is_carried_on(
    publish, new_store, jetstream, name, messages, snapshot, commands
):
    first = new_store()
    await collect(first.recover())
    await first.close()
    for stored in messages:
        await publish(bytes.fromhex(stored))
    bucket = await jetstream.object_store(f"TRADEHALL_{name}")
    await bucket.put("0000000000000001-5", bytes.fromhex(snapshot))
    successor = new_store()
    assert await collect(successor.recover()) == [Snapshot(1, b"state")]
    await successor.append(Batch(2, bytes(2**16)))
    expected = [Batch(1, commands), Snapshot(1, b"state"), Batch(2, bytes(2**16))]
    assert await collect(new_store().history()) == expected


@pytest.mark.parametrize(
    "body",
    [compress(LARGE[:99])[:-1], OVERSTATED_FRAME, b"no frame"],
    ids=["cut short", "overstated", "no frame"],
)
async def test_a_batch_that_cannot_be_decompressed_is_damage(leader, publish, new_store, body):
    await publish(encode(Message(Kind.CLAIM, 7, 2)))
    await publish(encode(Message(Kind.COMPRESSED_BATCH, 7, 3, 1, body)))
    with pytest.raises(JournalError, match=r"message 3 of .* damaged: it cannot be decompressed"):
        await collect(new_store().history())


async def test_a_snapshot_may_come_long_after_its_batch(leader, new_store):
    written = [Batch(1, LARGE), *batches(2, 3), Batch(4, LARGE), *batches(5, 200)]
    for batch in written:
        await leader.append(batch)
    await leader.save_snapshot(Snapshot(2, b"slow to encode"))
    await leader.close()
    assert await collect(new_store().recover()) == [Snapshot(2, b"slow to encode"), *written[2:]]


async def test_an_unfinished_batch_is_dropped_by_the_successor_and_all_readers(publish, new_store):
    successor = new_store(standby=True)
    with pytest.raises(TimeoutError):
        # It makes the stream, but a standby never begins a journal.
        await asyncio.wait_for(collect(successor.recover()), 1)
    await publish(encode(Message(Kind.CLAIM, 7, 1)))
    await publish(encode(Message(Kind.BATCH, 7, 2, 1, b"whole")))
    await publish(encode(Message(Kind.PART, 7, 3, 2, b"half")))
    assert await collect(successor.recover()) == [Batch(1, b"whole")]
    await successor.append(Batch(2, b"another"))
    assert await collect(new_store().history()) == [Batch(1, b"whole"), Batch(2, b"another")]


async def test_a_publish_that_times_out_yet_lands_is_stored_once(leader, new_store, monkeypatch):
    publish, answered = JetStreamContext.publish, []

    async def lose_each_acknowledgement(*arguments, **options):
        answered.append(await publish(*arguments, **options))
        raise TimeoutError

    monkeypatch.setattr(JetStreamContext, "publish", lose_each_acknowledgement)
    await leader.append(Batch(1, LARGE))
    assert [answer.seq for answer in answered] == [2, 3, 4, 5]
    assert await collect(new_store().history()) == [Batch(1, LARGE)]


async def test_a_publish_waits_out_a_frozen_server(cluster, leader, new_store):
    nats_server = cluster.nodes[0].process
    freeze(nats_server)
    try:
        appending = asyncio.create_task(leader.append(Batch(1, b"once")))
        _, pending = await asyncio.wait([appending], timeout=2.3)
    finally:
        nats_server.send_signal(signal.SIGCONT)
    assert pending
    await appending
    assert await collect(new_store().history()) == [Batch(1, b"once")]


@pytest.mark.parametrize("keep_history", [False, True])
async def test_two_snapshots_stay_and_what_the_older_needs(new_store, keep_history):
    leader = new_store(keep_history=keep_history)
    await collect(leader.recover())
    await write_with_snapshots(leader, 1, 10)
    await leader.close()
    kept = [Snapshot(6, b"state 6"), *batches(7, 9), Snapshot(9, b"state 9"), *batches(10, 10)]
    assert await collect(new_store().history()) == batches(1, 6) * keep_history + kept
    assert await collect(new_store().recover()) == kept[-2:]


async def test_a_slow_standby_survives_the_purge(leader, new_store):
    await write_with_snapshots(leader, 1, 1)
    following = new_store(standby=True).recover()
    assert await anext(following) == Batch(1, b"batch 1")
    await write_with_snapshots(leader, 2, 10)
    await leader.close()
    assert await collect(following) == [Snapshot(9, b"state 9"), *batches(10, 10)]


async def test_a_busy_loop_keeps_the_lease(serve, new_store):
    leader = new_store()
    await collect(leader.recover())
    standby = serve("--lease-ms", 1000, standby=True)
    ctypes.PyDLL(None).sleep(2)  # like compiled code, this keeps the interpreter's lock
    await leader.append(Batch(1, b""))
    assert not standby.events("leading")


async def test_a_hung_loop_loses_the_lease_and_is_fenced_even_past_a_purge(
    serve, new_store, jetstream, name
):
    leader = new_store(stall_ms=500)
    await collect(leader.recover())
    serve("--lease-ms", 500, standby=True).wait_until_serving()  # this blocks our loop
    await jetstream.purge_stream(f"TRADEHALL_{name}", keep=1)
    with pytest.raises(JournalError, match="fenced"):
        await leader.append(Batch(1, b"late"))


async def test_of_two_standbys_one_takes_over(leader, new_store):
    await leader.close()
    rivals = [asyncio.create_task(collect(new_store(standby=True).recover())) for _ in range(2)]
    await asyncio.wait(rivals, return_when=asyncio.FIRST_COMPLETED)
    done, (loser,) = await asyncio.wait(rivals, timeout=0.7)
    loser.cancel()
    assert [winner.result() for winner in done] == [[]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"hello", "is damaged: Tradehall did not write it"),
        (encode(Message(Kind.CLAIM, 7, 2)) + b"x", "is damaged: it fails its checksum"),
        (b"THJS\x03" + bytes(40), "has format version 3, and needs a newer Tradehall"),
        (encode(Message(Kind.BATCH, 7, 2, 1)), "is damaged: its writer never claimed"),
    ],
)
async def test_damage_is_named_with_its_place(leader, publish, new_store, name, data, cause):
    await publish(data)
    with pytest.raises(JournalError, match=f"message 2 of the stream TRADEHALL_{name} {cause}"):
        await collect(new_store(standby=True).recover())


async def test_a_message_that_fencing_should_have_refused_never_counts(leader, publish, new_store):
    await leader.append(Batch(1, b"real"))
    await publish(encode(Message(Kind.BATCH, 7, 2, 1, b"late")))
    assert await collect(new_store().history()) == [Batch(1, b"real")]


@pytest.mark.parametrize("keep", [None, 1])
async def test_a_purge_with_no_snapshot_is_not_an_empty_journal(
    leader, new_store, jetstream, name, keep
):
    await write_with_snapshots(leader, 1, 2)
    await leader.close()
    await jetstream.purge_stream(f"TRADEHALL_{name}", keep=keep)
    for entries in (new_store().recover(), new_store().history()):
        with pytest.raises(JournalError, match=r"message 1 of .* is missing"):
            await collect(entries)


async def test_a_deleted_stream_is_noticed_by_its_snapshots(leader, new_store, jetstream, name):
    await write_with_snapshots(leader, 1, 3)
    await leader.close()
    await jetstream.delete_stream(f"TRADEHALL_{name}")
    with pytest.raises(JournalError, match="is lost, though a snapshot has it"):
        await collect(new_store().recover())


async def test_a_damaged_snapshot_is_refused_until_deleted(leader, new_store, jetstream, name):
    await write_with_snapshots(leader, 1, 6)
    await leader.close()
    bucket = await jetstream.object_store(f"TRADEHALL_{name}")
    stored = await bucket.get("0000000000000006-7")
    await bucket.put(stored.info.name, stored.data[:-1])
    with pytest.raises(JournalError, match=r"snapshot 0000000000000006-7 in .* fails its checksum"):
        await collect(new_store().recover())
    await bucket.delete(stored.info.name)
    assert await collect(new_store().recover()) == [Snapshot(3, b"state 3"), *batches(4, 6)]


async def test_a_snapshot_spoilt_on_its_way_replaces_nothing(leader, new_store, monkeypatch):
    await write_with_snapshots(leader, 1, 5)
    publish = JetStreamContext.publish

    def spoil_chunks(self, subject, payload, **options):
        return publish(self, subject, payload[:-1] if ".C." in subject else payload, **options)

    monkeypatch.setattr(JetStreamContext, "publish", spoil_chunks)
    with pytest.raises(JournalError, match="fails its checksum"):
        await write_with_snapshots(leader, 6, 6)
    expected = [*batches(1, 3), Snapshot(3, b"state 3"), *batches(4, 6)]
    assert await collect(new_store().history()) == expected


async def test_a_stream_that_forgets_is_refused(new_store, jetstream, name):
    await jetstream.add_stream(
        name=f"TRADEHALL_{name}",
        subjects=[f"tradehall.{name}.journal"],
        storage=api.StorageType.MEMORY,
        max_age=3600,
    )
    with pytest.raises(JournalError, match=r"cannot hold a journal: .* storage, .* max_age"):
        await collect(new_store().recover())


async def test_reading_makes_no_journal(new_store, name):
    with pytest.raises(JournalError, match=f"NATS has no journal named {name}"):
        await collect(new_store().history())


def test_version_1_stays_readable():
    stored = bytes.fromhex(
        "54484a5301000307000000000000000500000000000000020000000000000008d42fc1616263"
    )
    assert decode(stored, "it") == Message(Kind.BATCH, 7, 5, 2, b"abc")

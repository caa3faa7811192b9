"""What the fuzzer drives. Each target takes any bytes, and raises only if it has found a fault."""

import asyncio
import contextlib
import json
from pathlib import Path
from random import Random

from tests.server.core.traffic import random_request
from tests.support import ROOT
from tests.wire import open_venue
from tradehall_apps.feed import display
from tradehall_apps.feed.tally import Tally
from tradehall_protocol import Decoder, FrameError, Heartbeat, Logon, Query, Subscribe, encode, feed
from tradehall_server.engine.state.snapshot import dump_state, load_state
from tradehall_server.gateway.binary.connection import TradingPort
from tradehall_server.journal.records import SEGMENT_MARK, read_records
from tradehall_server.journal.replay import Replay
from tradehall_server.journal.store import Batch, JournalError, Snapshot
from tradehall_server.network.peer import Connections


class _Transport(asyncio.Transport):
    def __init__(self):
        super().__init__()
        self.written = bytearray()
        self.write = self.written.extend

    def set_write_buffer_limits(self, high=None, low=None):
        pass

    def is_closing(self):
        return False


def frames(data):
    """The general decoder; then the gateway and the core, whose answers must all decode."""
    with contextlib.suppress(FrameError):
        list(Decoder().feed(data))
    venue, transport = open_venue(max_books=4), _Transport()
    connection = TradingPort(venue, Connections(venue.config.limits), answer_all=True).accept()
    connection.output.attach(transport)
    connection._shut_down = lambda: None
    # Piece by piece, as a turn that yields needs an event loop.
    unread = b""
    for start in range(0, len(data), 37):
        unread += data[start : start + 37]
        while not connection.closing and (used := connection.consume(unread)):
            unread = unread[used:]
    venue.flush()
    numbers = [frame.sequence_number for frame in Decoder().feed(bytes(transport.written))]
    assert numbers == list(range(1, len(numbers) + 1))
    state = dump_state(venue.machine)
    assert dump_state(load_state(state)) == state


def feed_reader(data):
    """Whatever decodes can be shown and tallied, and the JSON is strict."""
    decoder, tally = feed.FeedDecoder(), Tally(cancel_window=3)
    with contextlib.suppress(feed.FeedError):
        for message in decoder.feed(data):
            tally.apply(message)
            assert display.message_as_text(message).isprintable()
            json.loads(display.message_as_json(message), parse_constant=_not_json)
        decoder.close()
    listings = tally.close()
    assert display.table_as_text(listings).replace("\n", "").isprintable()
    json.loads(display.table_as_json(listings), parse_constant=_not_json)


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


def journal(data):
    """As a file; and as a batch and a state, for a fuzzer will not guess their checksums."""
    with contextlib.suppress(JournalError):
        list(read_records(Path("fuzzed"), data, SEGMENT_MARK, 1))
    for entry in (Batch(1, data), Snapshot(1, data)):
        with contextlib.suppress(JournalError):
            Replay().take(entry)


TARGETS = {"frames": frames, "feed": feed_reader, "journal": journal}
FOUND = Path(__file__).with_name("found")


def seeds(name):
    """Sound inputs to start from, and all that has ever failed."""
    found = [path.read_bytes() for path in sorted(FOUND.glob(f"{name}-*"))]
    if name == "feed":
        return [(ROOT / "examples" / "feed.bin").read_bytes(), *found]
    if name == "journal":
        segment, snapshot = sorted((ROOT / "tests/server/journal/stored/format-1/data").iterdir())
        batches = read_records(segment, segment.read_bytes(), SEGMENT_MARK, 1)
        commands = b"".join(payload for _, payload in batches)
        return [segment.read_bytes(), commands, snapshot.read_bytes()[32:], *found]
    random = Random(1)
    session = [Logon(), Subscribe(1, 1, 3), Query(2, 0), Query(3, 1), Query(4, 2), Heartbeat()]
    messages = session + [random_request(random) for _ in range(30)]
    orders = ("big", "little")
    return [*(b"".join(encode(m, byte_order=order) for m in messages) for order in orders), *found]

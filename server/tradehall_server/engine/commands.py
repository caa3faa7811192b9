"""Everything that can change a venue's state, and its encoding in a journal's batches.

A batch is a run of records: u8 kind, i64 time in nanoseconds, u32 size, and the payload, all
little-endian. Requests hold the frames just as the trader sent them, so journalling one costs a
copy. Notes and recorded events are binary too, and the rare commands are JSON of their fields.

This is a stored format: a kind's number, fields and effect never change. Add a new kind instead.
"""

import json
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from tradehall_server.core.rules import Instrument, Limits, Rules

_RECORD = struct.Struct("<BqI")
_REQUESTS = struct.Struct("<Q?B?")
_NOTE = struct.Struct("<H?")


@dataclass(slots=True)
class Requests:
    trader_id: int
    little: bool
    version: int
    # Whether the responses belong in the account's stream, as those of a binary logon do.
    in_session: bool
    frames: bytes


@dataclass(frozen=True, slots=True)
class Start:
    """A server begins, by these rules. Whoever was connected before is so no longer."""

    rules: Rules


@dataclass(frozen=True, slots=True)
class Join:
    """An anonymous trader arrives."""


@dataclass(frozen=True, slots=True)
class Disconnect:
    trader_id: int


@dataclass(frozen=True, slots=True)
class BeginSession:
    trader_id: int
    session_id: int


@dataclass(frozen=True, slots=True)
class SetHalted:
    listing_id: int
    halted: bool


@dataclass(frozen=True, slots=True)
class SetBlocked:
    trader_id: int
    blocked: bool


@dataclass(frozen=True, slots=True)
class SetLimits:
    trader_id: int
    changes: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Bust:
    trade_id: int


@dataclass(frozen=True, slots=True)
class Transfer:
    """A deposit, or if the amount is negative, a withdrawal."""

    trader_id: int
    amount: int


@dataclass(frozen=True, slots=True)
class ResetTrader:
    """See `core.funds.reset`."""

    trader_id: int


@dataclass(frozen=True, slots=True)
class Note:
    """A front end's own durable state, such as a FIX sequence number. None deletes the key."""

    key: str
    value: bytes | None


@dataclass(frozen=True, slots=True)
class Tick:
    """Time has passed, or cancels are pending. See `core.phases.tick`."""

    steps: int


@dataclass(frozen=True, slots=True)
class SetPhase:
    listing_ids: Sequence[int]
    phase: int


@dataclass(frozen=True, slots=True)
class SetVenuePhase:
    phase: int
    but_for: Sequence[int] = ()  # listing ids


@dataclass(frozen=True, slots=True)
class SetClock:
    """Whether the times from here on are real, or else the next server must go on from them."""

    is_real: bool


@dataclass(frozen=True, slots=True)
class LoadFile:
    """The venue file has been read, at a start or while running. See `core.directory`."""

    rules: Rules
    token_hashes: dict[str, str]
    has_file: bool  # or else these are the rules of the default venue


@dataclass(frozen=True, slots=True)
class AddAccount:
    name: str
    limits: Limits
    token_hash: str


@dataclass(frozen=True, slots=True)
class RemoveAccount:
    name: str


@dataclass(frozen=True, slots=True)
class SetToken:
    name: str
    token_hash: str


@dataclass(frozen=True, slots=True)
class SetInstrument:
    instrument: Instrument


@dataclass(frozen=True, slots=True)
class Delist:
    listing_id: int


@dataclass(frozen=True, slots=True)
class Refuse:
    """A sandbox refuses a request, whatever its merits."""

    trader_id: int
    in_session: bool  # as in Requests
    frame: str  # big-endian, in hex
    reason: int


@dataclass(frozen=True, slots=True)
class EnterAgainstHouse:
    """A new order, with which a sandbox's house trades. See `core.house.HouseTerms`."""

    trader_id: int
    in_session: bool
    frame: str
    house_id: int
    quantity: int
    price: int


@dataclass(frozen=True, slots=True)
class FillOrder:
    """A sandbox's house trades with a resting order."""

    trader_id: int
    order_id: int
    house_id: int
    quantity: int
    price: int


@dataclass(frozen=True, slots=True)
class CancelOrder:
    """Its owner has not asked for it."""

    trader_id: int
    order_id: int


Arranged = Refuse | EnterAgainstHouse | FillOrder | CancelOrder


@dataclass(frozen=True, slots=True)
class OpenRecording:
    listing_id: int


@dataclass(frozen=True, slots=True)
class PlayRecording:
    """The command's time is that of its last event. See `core.recorded_events`."""

    events: bytes


DirectoryChange = LoadFile | AddAccount | RemoveAccount | SetToken | SetInstrument | Delist

Command = (
    Requests
    | Start
    | Join
    | Disconnect
    | BeginSession
    | SetHalted
    | SetBlocked
    | SetLimits
    | Bust
    | Transfer
    | ResetTrader
    | Note
    | Tick
    | SetPhase
    | SetVenuePhase
    | SetClock
    | OpenRecording
    | PlayRecording
    | DirectoryChange
    | Arranged
)

_KINDS: dict[int, Any] = {
    1: Requests,
    2: Start,
    3: Join,
    4: Disconnect,
    5: BeginSession,
    6: SetHalted,
    7: SetBlocked,
    8: SetLimits,
    9: Bust,
    10: Note,
    11: Tick,
    12: SetPhase,
    13: SetVenuePhase,
    14: SetClock,
    20: LoadFile,
    21: AddAccount,
    22: RemoveAccount,
    23: SetToken,
    24: SetInstrument,
    25: Delist,
    30: Transfer,
    31: ResetTrader,
    35: OpenRecording,
    36: PlayRecording,
    40: Refuse,
    41: EnterAgainstHouse,
    42: FillOrder,
    43: CancelOrder,
}
# The fields that are records themselves, by name.
_RECORD_READERS: dict[str, Callable[[Any], object]] = {
    "rules": Rules.from_plain,
    "limits": lambda plain: Limits(**plain),
    "instrument": lambda plain: Instrument(**plain),
}
_NUMBERS = {kind: number for number, kind in _KINDS.items()}


def encode_command(command: Command, time_ns: int) -> bytes:
    if isinstance(command, Requests):
        head = (command.trader_id, command.little, command.version, command.in_session)
        parts = [_REQUESTS.pack(*head), command.frames]
    elif isinstance(command, Note):
        key = command.key.encode()
        parts = [_NOTE.pack(len(key), command.value is not None), key, command.value or b""]
    elif isinstance(command, PlayRecording):
        parts = [command.events]
    else:
        parts = [json.dumps(asdict(command)).encode()]
    record = _RECORD.pack(_NUMBERS[type(command)], time_ns, sum(map(len, parts)))
    return b"".join([record, *parts])


def decode_batch(batch: bytes) -> Iterator[tuple[Command, int]]:
    """Each command with its time."""
    offset = 0
    while offset < len(batch):
        number, time_ns, size = _RECORD.unpack_from(batch, offset)
        start = offset + _RECORD.size
        offset = start + size
        if number not in _KINDS or offset > len(batch):
            raise ValueError(f"it holds a command of kind {number} that cannot be read")
        yield _decode(_KINDS[number], batch, start, offset), time_ns


def _decode(kind: Any, batch: bytes, start: int, end: int) -> Command:
    if kind is Requests:
        trader_id, little, version, in_session = _REQUESTS.unpack_from(batch, start)
        return Requests(trader_id, little, version, in_session, batch[start + _REQUESTS.size : end])
    if kind is Note:
        key_size, present = _NOTE.unpack_from(batch, start)
        middle = start + _NOTE.size + key_size
        key = batch[start + _NOTE.size : middle].decode()
        return Note(key, batch[middle:end] if present else None)
    if kind is PlayRecording:
        return PlayRecording(batch[start:end])
    fields = json.loads(batch[start:end])
    for name, read in _RECORD_READERS.items():
        if name in fields:
            fields[name] = read(fields[name])
    command: Command = kind(**fields)
    return command

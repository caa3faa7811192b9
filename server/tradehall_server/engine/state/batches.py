"""The encoding of commands in a journal's batches.

A batch is a run of records: u8 kind, i64 time in nanoseconds, u32 size, and the payload, all
little-endian. Requests hold the frames just as the trader sent them, so journalling one costs a
copy. Notes and recorded events are binary too, and the rare commands are JSON of their fields.

This is a stored format: a kind's number, fields and effect never change. Add a new kind instead.
"""

import json
import struct
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from tradehall_protocol.wire.header import VERSION
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.rules import Group, Instrument, Limits, Rules
from tradehall_server.engine.state import commands
from tradehall_server.engine.state.commands import (
    Command,
    Note,
    PlayRecording,
    PortRequests,
    Requests,
)

_RECORD = struct.Struct("<BqI")
_REQUESTS = struct.Struct("<Q?BB")
_IN_SESSION, _HIDES_SCALED = 1, 2  # the bits of its last byte
_PORT_REQUESTS = struct.Struct("<QBI")
_NOTE = struct.Struct("<H?")

_KINDS: dict[int, Any] = {
    1: Requests,
    2: commands.Start,
    3: commands.Join,
    4: commands.Disconnect,
    5: commands.BeginSession,
    6: commands.SetHalted,
    7: commands.SetBlocked,
    8: commands.SetLimits,
    9: commands.Bust,
    10: Note,
    11: commands.Tick,
    12: commands.SetPhase,
    13: commands.SetVenuePhase,
    14: commands.SetClock,
    15: commands.FinishJobs,
    20: commands.LoadFile,
    21: commands.AddAccount,
    22: commands.RemoveAccount,
    23: commands.SetToken,
    24: commands.SetInstrument,
    25: commands.Delist,
    30: commands.Transfer,
    31: commands.ResetTrader,
    32: commands.TransferAsset,
    33: commands.AddAsset,
    35: commands.OpenRecording,
    36: PlayRecording,
    40: commands.Refuse,
    41: commands.EnterAgainstHouse,
    42: commands.FillOrder,
    43: commands.CancelOrder,
    50: PortRequests,
    51: commands.Rewound,
    60: commands.SetGroup,
    61: commands.SetGroupBlocked,
    62: commands.SetCloseOnly,
}
# The fields that are records themselves, by name.
_RECORD_READERS: dict[str, Callable[[Any], object]] = {
    "origin": tuple,
    "group": lambda plain: plain and Group.from_plain(plain),
    "rules": Rules.from_plain,
    "limits": lambda plain: Limits(**plain),
    "instrument": Instrument.from_plain,
}
_NUMBERS = {kind: number for number, kind in _KINDS.items()}


def encode_command(command: Command, time_ns: int) -> bytes:
    if isinstance(command, PortRequests):
        sizes = _PORT_REQUESTS.pack(command.trader_id, command.port, len(command.frames))
        parts = [sizes, command.frames, command.client_ids]
    elif isinstance(command, Requests):
        flags = _IN_SESSION * command.in_session | _HIDES_SCALED * command.hides_scaled
        head = (command.trader_id, command.little, command.version, flags)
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


def batch_until(batch: bytes, until_ns: int) -> bytes:
    """As far as the first command that is later."""
    offset = 0
    while offset + _RECORD.size <= len(batch):
        _, time_ns, size = _RECORD.unpack_from(batch, offset)
        if time_ns > until_ns:
            return batch[:offset]
        offset += _RECORD.size + size
    return batch


def _decode(kind: Any, batch: bytes, start: int, end: int) -> Command:
    if kind is Requests:
        trader_id, little, version, flags = _REQUESTS.unpack_from(batch, start)
        in_session, hides_scaled = bool(flags & _IN_SESSION), bool(flags & _HIDES_SCALED)
        frames = batch[start + _REQUESTS.size : end]
        return Requests(trader_id, little, version, in_session, frames, hides_scaled=hides_scaled)
    if kind is PortRequests:
        trader_id, port, size = _PORT_REQUESTS.unpack_from(batch, start)
        middle = start + _PORT_REQUESTS.size + size
        frames = batch[middle - size : middle]
        return PortRequests(trader_id, False, VERSION, False, frames, port, batch[middle:end])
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
    if kind is commands.Tick:
        # An interpreted build of the first release let the count outgrow a native integer.
        fields["steps"] = min(fields["steps"], NEVER)
    command: Command = kind(**fields)
    return command

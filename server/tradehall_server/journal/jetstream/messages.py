"""The bytes of the journal's messages and snapshots.

Each is "THJS", a u16 format version, a u8 kind, a u64 writer, a u64 stream sequence, a u64 batch
number, the CRC-32 of those 31 bytes and the body, and the body; all little-endian.
Version 2 differs from version 1 only in having the compressed kinds.
"""

import contextlib
import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

import zstandard

from tradehall_server.journal.store import JournalError

FORMAT_VERSION = 2
_MARK = b"THJS"
_FIELDS = struct.Struct("<4sHBQQQ")
_CHECKSUM = struct.Struct("<I")
_HEADER_SIZE = _FIELDS.size + _CHECKSUM.size
# Orders shrink to a seventh. Slower levels gain next to nothing, and quicker ones lose much.
_ZSTD_LEVEL = -1
_MOST_GROWTH = 2**15  # Zstandard's densest block makes 128 KiB of four bytes


class Kind(IntEnum):
    CLAIM = 1  # a new writer begins; parts of a batch before it are void
    PART = 2  # some of a batch, with more to follow
    BATCH = 3  # the end of a batch, which makes it count
    RELEASE = 4  # the writer has stopped, so nobody need wait for its lease
    SNAPSHOT = 5  # in the object store; its sequence is that of its batch's end
    COMPRESSED_BATCH = 6  # as BATCH, but its parts and its body make one Zstandard frame
    COMPRESSED_SNAPSHOT = 7


class Message(NamedTuple):
    kind: Kind
    writer: int
    sequence: int
    number: int = 0
    body: bytes = b""


def encode(message: Message) -> bytes:
    kind, writer, sequence, number, body = message
    fields = _FIELDS.pack(_MARK, FORMAT_VERSION, kind, writer, sequence, number)
    return fields + _checksum(fields, body) + body


def decode(data: bytes, place: str) -> Message:
    """`place` names where the bytes came from, for an error."""
    if len(data) < _HEADER_SIZE or not data.startswith(_MARK):
        raise JournalError(f"{place} is damaged: Tradehall did not write it")
    _, version, kind, writer, sequence, number = _FIELDS.unpack_from(data)
    if not 1 <= version <= FORMAT_VERSION:
        raise JournalError(f"{place} has format version {version}, and needs a newer Tradehall")
    body = data[_HEADER_SIZE:]
    if data[_FIELDS.size : _HEADER_SIZE] != _checksum(data[: _FIELDS.size], body):
        raise JournalError(f"{place} is damaged: it fails its checksum")
    try:
        return Message(Kind(kind), writer, sequence, number, body)
    except ValueError:
        raise JournalError(f"{place} is of kind {kind}, and needs a newer Tradehall") from None


def compress(contents: bytes) -> bytes:
    return zstandard.compress(contents, _ZSTD_LEVEL)


def contents_of(whole: Message, place: str) -> bytes:
    """Of a snapshot, or of a batch's end that has the bodies of any parts before its own."""
    if whole.kind not in (Kind.COMPRESSED_BATCH, Kind.COMPRESSED_SNAPSHOT):
        return whole.body
    with contextlib.suppress(zstandard.ZstdError):
        # The library allocates whatever size the frame claims.
        if zstandard.frame_content_size(whole.body) <= _MOST_GROWTH * len(whole.body):
            return zstandard.decompress(whole.body)
    raise JournalError(f"{place} is damaged: it cannot be decompressed")


def _checksum(fields: bytes, body: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(body, zlib.crc32(fields)))

"""The bytes of the local journal's files, and how a torn write is told from damage.

A file is an 8-byte mark, which ends in its u16 format version, and then records. A record is a
u64 batch number, a u64 size, the CRC-32 of the payload, the CRC-32 of those 20 bytes, and the
payload; all little-endian. A segment holds many batches, and a snapshot file one state.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from tradehall_server.journal.store import JournalError

FORMAT_VERSION = 1
SEGMENT_MARK = b"THJRNL" + struct.pack("<H", FORMAT_VERSION)
SNAPSHOT_MARK = b"THSNAP" + struct.pack("<H", FORMAT_VERSION)

_FIELDS = struct.Struct("<QQI")
_HEADER = struct.Struct("<QQII")
_SECTOR_SIZE = 512


class DamageError(JournalError):
    def __init__(self, path: Path, offset: int, what: str) -> None:
        super().__init__(f"{path} is damaged at offset {offset}: {what}")
        self.path = path
        self.offset = offset


class TornError(DamageError):
    """The file ends as an interrupted write leaves it. Only the newest segment may."""


def record_header(number: int, payload: bytes) -> bytes:
    fields = _FIELDS.pack(number, len(payload), zlib.crc32(payload))
    return fields + struct.pack("<I", zlib.crc32(fields))


def read_records(path: Path, data: bytes, mark: bytes, number: int) -> Iterator[tuple[int, bytes]]:
    """The number and payload of each record, where the first must have `number`."""
    _check_mark(path, data, mark)
    offset = len(mark)
    while offset < len(data):
        start = offset + _HEADER.size
        if start > len(data):
            raise TornError(path, offset, "a record's header is cut short")
        found, size, payload_crc, _ = _HEADER.unpack_from(data, offset)
        if not _is_header(data, offset):
            kind = TornError if _is_torn_header(data, offset, number) else DamageError
            raise kind(path, offset, "a record's header fails its checksum")
        if found != number:
            raise DamageError(path, offset, f"batch {found} stands where {number} should")
        if start + size > len(data):
            raise TornError(path, offset, "a record is cut short")
        payload = data[start : start + size]
        if zlib.crc32(payload) != payload_crc:
            is_torn = start + size == len(data) and _has_unwritten_sector(data, start)
            raise (TornError if is_torn else DamageError)(
                path, offset, "a record fails its checksum"
            )
        yield number, payload
        number += 1
        offset = start + size


def _check_mark(path: Path, data: bytes, mark: bytes) -> None:
    if len(data) < len(mark) or data[:6] != mark[:6]:
        raise DamageError(path, 0, "it does not begin as a Tradehall file of its kind does")
    if not data.startswith(mark):
        (version,) = struct.unpack_from("<H", data, 6)
        raise JournalError(
            f"{path} has format version {version} at offset 6, and needs a newer Tradehall"
        )


def _is_header(data: bytes, offset: int) -> bool:
    header = data[offset : offset + _HEADER.size]
    return header[_FIELDS.size :] == struct.pack("<I", zlib.crc32(header[: _FIELDS.size]))


def _is_torn_header(data: bytes, offset: int, number: int) -> bool:
    """Each batch is synced before the next is begun, so only the last record can be torn."""
    for later in range(number + 1, number + 65):
        at = offset
        while (at := data.find(struct.pack("<Q", later), at + 1)) != -1:
            if _is_header(data, at):
                return False
    # A whole record with a spoilt header was written in full, and may have been acknowledged.
    _, size, payload_crc, _ = _HEADER.unpack_from(data, offset)
    rest = data[offset + _HEADER.size :]
    return not rest or (size != len(rest) and zlib.crc32(rest) != payload_crc)


def _has_unwritten_sector(data: bytes, start: int) -> bool:
    """After a power cut a file can have its full length, and zeros where no data arrived."""
    first = -(-start // _SECTOR_SIZE) * _SECTOR_SIZE
    sectors = (data[at : at + _SECTOR_SIZE] for at in range(first, len(data), _SECTOR_SIZE))
    # A few zeros at the very end are as likely to be the data.
    return any(len(part) >= 32 and not any(part) for part in sectors) or not any(data[start:])

"""From the bytes of a DBN file to Databento's records.

The decoder reports a fault for all that it was given, with no place, and panics at a record that
is too short. So it is given only runs of well-formed MBO records, and any other record alone.
"""

from collections.abc import Iterator
from typing import Any

import databento_dbn as dbn

from tradehall_apps.formats.chunks import UnreadableError

_MARK = b"DBN"
_PRELUDE_BYTES = 8  # the mark, the version and the length of the metadata
_MAX_METADATA_BYTES = 2**28
_MBO_TYPE = 0xA0
_MBO_BYTES = 56
_SENDING_TIME_BYTES = 8
_LONGEST_RUN = 1024
_WORD_BYTES = 4  # a record starts with its length in words, and then its type


def decode(chunks: Iterator[bytes]) -> Iterator[list[Any]]:
    """The metadata alone, and then runs of MBO records, and each other record alone."""
    decoder = dbn.DBNDecoder()
    waiting = bytearray()
    mbo_bytes = 0  # until the metadata has come
    for chunk in chunks:
        waiting += chunk
        while size := _next_records(waiting, mbo_bytes) if mbo_bytes else _metadata(waiting):
            decoded = _decode(decoder, bytes(waiting[:size]))
            del waiting[:size]
            mbo_bytes = mbo_bytes or _MBO_BYTES + _SENDING_TIME_BYTES * decoded[0].ts_out
            yield decoded
    if waiting or not mbo_bytes:
        raise UnreadableError("the file is cut short")


def _metadata(data: bytearray) -> int:
    """Its size, or 0 if it has not all come."""
    if len(data) < _PRELUDE_BYTES:
        return 0
    size = _PRELUDE_BYTES + int.from_bytes(data[len(_MARK) + 1 : _PRELUDE_BYTES], "little")
    if size > _MAX_METADATA_BYTES:
        raise UnreadableError("the metadata is damaged")
    return size if size <= len(data) else 0


def _next_records(data: bytearray, mbo_bytes: int) -> int:
    """The size of the leading run of MBO records, or of one other, or 0 if none is whole."""
    if len(data) < 2:
        return 0
    size = data[0] * _WORD_BYTES
    if size == 0 or (data[1] == _MBO_TYPE and size < mbo_bytes):
        raise UnreadableError(f"the record is damaged: it gives its length as {size} bytes")
    if data[1] != _MBO_TYPE:
        return size if size <= len(data) else 0
    end = size * _LONGEST_RUN
    lengths, types = data[0:end:size], data[1:end:size]
    alike = (len(each) - len(each.lstrip(each[:1])) for each in (lengths, types))
    return size * min(len(data) // size, *alike)


def _decode(decoder: dbn.DBNDecoder, data: bytes) -> list[Any]:
    try:
        decoder.write(data)
        decoded: list[Any] = decoder.decode()
    except BaseException as error:
        # A panic is no Exception, and its class cannot be imported.
        if not isinstance(error, dbn.DBNError) and type(error).__name__ != "PanicException":
            raise
        raise UnreadableError(f"the file is damaged ({error})") from None
    if not decoded:
        raise UnreadableError("the file is damaged")
    return decoded

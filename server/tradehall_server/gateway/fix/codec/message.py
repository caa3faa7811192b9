# mypyc: compile
"""A message's fields, read where they lie. A value becomes an object only when it is asked for."""

from collections.abc import Iterable
from typing import Final, final, overload

from librt.strings import read_u64_le
from librt.vecs import extend, vec
from mypy_extensions import i64, mypyc_attr, u8, u64

from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import EQUALS, SEPARATOR, to_text
from tradehall_server.gateway.fix.codec.formats import NOT_A_COUNT, is_at, is_digit, read_count
from tradehall_server.gateway.fix.codec.reject_reasons import RejectError

MAX_ID_LENGTH: Final = 64
END: Final = 0  # the tag after the last field

# A field's place is one word: its tag, then its value's start, then its end.
_OFFSET_BITS: Final = 26
_MAX_OFFSET: Final = (1 << _OFFSET_BITS) - 1
# For a tag that no version has, and for one that is written with a sign or a leading zero.
_NO_SUCH_TAG: Final = 2047
_MAX_TAG_DIGITS: Final = 9
_TAG_MASK: Final = 0xFFFF_FFFF  # which leaves that many digits whole
_MINUS: Final = 0x2D
_ZERO: Final = 0x30
_LAST_ASCII: Final = 0x7F
_NO_CODE: Final = 0xFF
_EACH_BYTE: Final = 0x0101_0101_0101_0101
_TOP_BITS: Final[u64] = 0x8080_8080_8080_8080
_USUAL_FIELDS: Final = 24
_OBJECT_BYTES: Final = 512
# A tag below this has a bit and a slot of its own. The others share this one's bit.
_LOW_TAGS: Final = 62
_LAST_SLOTTED: Final = 0xFF


@final
class TagSet:
    def __init__(self, members: Iterable[int]) -> None:
        listed = set(members)
        self._flags: Final = bytes([tag in listed for tag in range(_NO_SUCH_TAG + 1)])
        self.bits: i64 = 0
        for tag in listed:
            self.bits |= _bit_of(tag)

    def __contains__(self, tag: i64) -> bool:
        return self._flags[tag] != 0


@final
class Codes:
    """What each value of one character stands for. A dict takes several times as long."""

    def __init__(self, meanings: dict[str, int]) -> None:
        self._meanings: Final = bytes([meanings.get(chr(code), _NO_CODE) for code in range(0x80)])

    def __contains__(self, value: str) -> bool:
        return len(value) == 1 and value.isascii() and self[value] != _NO_CODE

    def __getitem__(self, value: str) -> i64:
        return self._meanings[ord(value[0])]


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Message:
    """Values by tag, where the last of a repeated tag counts.

    Once it is checked, each value is well formed and the required are there, or it has an `error`.
    """

    def __init__(self, data: bytes, places: vec[i64], field_count: i64) -> None:
        self.data: Final = data
        self.field_count: Final = field_count
        self._places: Final = places
        tag_bits: i64 = 0
        slots = vec[u8]([0] * (_LOW_TAGS + 1))
        for index in range(field_count):
            tag = min(places[index] >> 2 * _OFFSET_BITS, i64(_LOW_TAGS))
            tag_bits |= _bit_of(tag)
            slots[tag] = u8(index & _LAST_SLOTTED)
        self._tag_bits: Final = tag_bits
        self._slots: Final = slots
        self.kind = ""
        self.error: RejectError | None = None

    def tag_at(self, index: i64) -> i64:
        if index >= self.field_count:
            return END
        return self._places[index] >> 2 * _OFFSET_BITS

    def start_at(self, index: i64) -> i64:
        return self._places[index] >> _OFFSET_BITS & _MAX_OFFSET

    def end_at(self, index: i64) -> i64:
        return self._places[index] & _MAX_OFFSET

    def value_at(self, index: i64) -> str:
        start, end = self.start_at(index), self.end_at(index)
        if end - start == 1 and self.data[start] <= _LAST_ASCII:
            return chr(self.data[start])
        return to_text(self.data[start:end])

    def tag_as_written(self, index: i64) -> str:
        equals = self.start_at(index) - 1
        return self.data[self.data.rfind(b"\x01", 0, equals) + 1 : equals].decode()

    def find(self, tag: i64) -> i64:
        """The field's index, or -1."""
        if self._tag_bits & _bit_of(tag) == 0:
            return -1
        if tag < _LOW_TAGS and self.field_count <= _LAST_SLOTTED:
            return i64(self._slots[tag])
        return self._search(tag)

    def _search(self, tag: i64) -> i64:
        index = self.field_count - 1
        while index >= 0 and self.tag_at(index) != tag:
            index -= 1
        return index

    def index(self, tag: i64) -> i64:
        index = self.find(tag)
        if index < 0:
            raise KeyError(tag)
        return index

    def __contains__(self, tag: i64) -> bool:
        return self.find(tag) >= 0

    def __getitem__(self, tag: i64) -> str:
        return self.value_at(self.index(tag))

    @overload
    def get(self, tag: i64) -> str | None: ...
    @overload
    def get(self, tag: i64, default: str) -> str: ...
    def get(self, tag: i64, default: str | None = None) -> str | None:
        index = self.find(tag)
        return default if index < 0 else self.value_at(index)

    def has_value(self, tag: i64, value: bytes) -> bool:
        index = self.find(tag)
        if index < 0 or self.end_at(index) - self.start_at(index) != len(value):
            return False
        return is_at(self.data, self.start_at(index), value)

    def flag(self, tag: i64) -> bool:
        return self.has_value(tag, b"Y")

    def has_any(self, wanted: TagSet) -> bool:
        if self._tag_bits & wanted.bits == 0:
            return False
        return any(self.tag_at(index) in wanted for index in range(self.field_count))

    def has_only(self, allowed: TagSet) -> bool:
        if self._tag_bits & (~allowed.bits | _bit_of(_LOW_TAGS)) == 0:
            return True
        return all(self.tag_at(index) in allowed for index in range(self.field_count))

    def sequence_number(self) -> i64:
        """NOT_A_COUNT if it has none."""
        index = self.find(tags.MSG_SEQ_NUM)
        if index < 0:
            return NOT_A_COUNT
        return read_count(self.data, self.start_at(index), self.end_at(index))

    @property
    def number(self) -> int | None:
        number = self.sequence_number()
        return None if number == NOT_A_COUNT else int(number)

    @property
    def memory_bytes(self) -> int:
        return _OBJECT_BYTES + len(self.data) + 8 * int(self.field_count)

    @property
    def pairs(self) -> list[tuple[int, str]]:
        return [(int(self.tag_at(at)), self.value_at(at)) for at in range(self.field_count)]

    def every(self, tag: int) -> list[str]:
        """A tag's value in each entry of its repeating group."""
        return [self.value_at(at) for at in range(self.field_count) if self.tag_at(at) == tag]

    def entries(self, count_tag: int, *wanted: int) -> list["Message"]:
        """Some fields of each entry of a group. The first, if present, begins an entry."""
        entries: list[dict[int, int]] = []
        is_in_group = False
        for index in range(self.field_count):
            tag = int(self.tag_at(index))
            is_in_group = is_in_group or tag == count_tag
            if is_in_group and tag in wanted:
                if not entries or tag in entries[-1] or tag == wanted[0]:
                    entries.append({})
                entries[-1][tag] = index
        return [self.select(list(entry.values())) for entry in entries]

    def select(self, indices: list[int]) -> "Message":
        """A message of these fields alone, in this order."""
        places = vec[i64]([self._places[index] for index in indices])
        selection = Message(self.data, places, len(indices))
        selection.kind = self.kind
        return selection


def split(data: bytes, data_tags: dict[int, int]) -> Message | None:
    """None unless the bytes are whole fields.

    A data field may hold the separator. `data_tags` has its tag, by that of its length field.
    """
    places = vec[i64]([0] * _USUAL_FIELDS)
    count: i64 = 0
    size: i64 = len(data)
    data_tag: i64 = END
    data_length: i64 = 0
    at: i64 = 0
    # The last separator ends each of the loops below.
    if size > _MAX_OFFSET or (size > 0 and data[size - 1] != SEPARATOR):
        return None
    while at < size:
        byte: i64 = data[at]
        is_irregular = byte in (_MINUS, _ZERO)
        if byte == _MINUS:
            at += 1
            byte = data[at]
        first = at
        tag: i64 = 0
        while is_digit(byte):
            tag = (10 * tag + byte - _ZERO) & _TAG_MASK
            at += 1
            byte = data[at]
        if byte != EQUALS or at == first or at - first > _MAX_TAG_DIGITS:
            return None
        if is_irregular:
            tag = _NO_SUCH_TAG
        start = at = at + 1
        if tag == data_tag and data_length > 0:
            at += data_length
            data_length = 0
            if at >= size or data[at] != SEPARATOR:
                return None
        at = _find_separator(data, at, size)
        if tag >= tags.SECURE_DATA_LEN and tag in data_tags:
            data_tag = data_tags[tag]
            data_length = read_count(data, start, at)
        if tag > _NO_SUCH_TAG:
            tag = _NO_SUCH_TAG
        if count == len(places):
            places = extend(places, places[:])
        places[count] = (tag << _OFFSET_BITS | start) << _OFFSET_BITS | at
        count += 1
        at += 1
    return Message(data, places, count)


def _find_separator(data: bytes, at: i64, size: i64) -> i64:
    """There must be one. It looks at eight bytes at a time."""
    while at + 8 <= size:
        word = read_u64_le(data, at) ^ _EACH_BYTE * SEPARATOR
        # Taking 1 from each byte turns the top bit on in the first that is 0, and in none before.
        zeros = (word - _EACH_BYTE) & ~word & _TOP_BITS
        if zeros != 0:
            # There is a bit in each byte before the first 0, and the product adds them up.
            before = (zeros ^ (zeros - 1)) >> 8 & _EACH_BYTE
            return at + i64(before * _EACH_BYTE >> 56 & 0xFF)
        at += 8
    while data[at] != SEPARATOR:
        at += 1
    return at


def _bit_of(tag: i64) -> i64:
    return i64(1) << min(tag, i64(_LOW_TAGS))

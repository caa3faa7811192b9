# mypyc: compile
"""The values in a stored page.

- A number is zigzag-encoded, seven bits to a byte and the lowest first.
- A row begins with a number, its key. If the row is struck out, that has the bit of the sign set.
- A text follows its length.
- A body follows its length too. Reports differ little, so if the page has had a body of that
  length, only the words of eight bytes that differ from the latest such are given. Before each
  eight words is a byte with a bit for each that is given. Bytes after the last word are all given.
"""

from typing import Final, final

from librt.strings import BytesWriter, read_u64_le, write_u64_le
from mypy_extensions import i64, u8, u64

from tradehall_server.gateway.fix.codec.encoding import (
    MAX_NATIVE,
    to_bytes,
    to_text,
    write_joined,
)

PAGE_MARK: Final = 0x02  # the first byte, with which no JSON begins
FIRST_ROW: Final = 1  # its offset
_MORE: Final = 0x80  # in each byte of a number but the last
_SIGN: Final = 0x01  # in its first byte
_WORD: Final = 8
_WORDS_PER_MASK: Final = 8


@final
class PageWriter:
    def __init__(self) -> None:
        self._out: Final = BytesWriter()
        self._out.append(PAGE_MARK)
        self._bodies: Final[list[bytes]] = []  # the latest of each length

    @property
    def size(self) -> i64:
        return len(self._out)

    def number(self, number: int) -> None:
        if number >= 0 and number <= MAX_NATIVE:
            self.count(u64(number))
        else:
            self._any_number(number)

    def count(self, number: u64) -> None:
        """A number from 0 to below 2**63."""
        rest = number + number
        while rest >= _MORE:
            self._out.append(u8(rest & 0x7F | _MORE))
            rest >>= 7
        self._out.append(u8(rest))

    def optional(self, number: int | None) -> None:
        """None is -1."""
        if number is None:
            self._out.append(_SIGN)
        else:
            self.number(number)

    def flag(self, is_set: bool) -> None:
        self.count(u64(is_set))

    def _any_number(self, number: int) -> None:
        folded = number + number if number >= 0 else ~(number + number)
        while folded >= _MORE:
            self._out.append(u8(folded & 0x7F | _MORE))
            folded >>= 7
        self._out.append(u8(folded))

    def text(self, text: str | None) -> None:
        if text is None or len(text) == 0:
            self.count(0)
        else:
            self.count(u64(len(text) if text.isascii() else len(to_bytes(text))))
            write_joined(self._out, text)

    def body(self, body: bytes) -> None:
        self.count(u64(len(body)))
        bodies = self._bodies
        place: i64 = 0
        while place < len(bodies):
            if len(bodies[place]) == len(body):
                self._write_changes(body, bodies[place])
                bodies[place] = body
                return
            place += 1
        bodies.append(body)
        self._out.write(body)

    def _write_changes(self, body: bytes, earlier: bytes) -> None:
        out, size = self._out, i64(len(body))
        at: i64 = 0
        while at + _WORD <= size:
            mask_at = len(out)
            out.append(0)
            mask: i64 = 0
            bit: i64 = 1
            while bit < 1 << _WORDS_PER_MASK and at + _WORD <= size:
                word = read_u64_le(body, at)
                if word != read_u64_le(earlier, at):
                    mask |= bit
                    write_u64_le(out, word)
                bit += bit
                at += _WORD
            out[mask_at] = u8(mask)
        while at < size:
            out.append(body[at])
            at += 1

    def clear(self) -> None:
        self._out.truncate(FIRST_ROW)
        self._bodies.clear()

    def replace(self, page: bytes) -> None:
        """All that it has written. The bodies must be the same."""
        self._out.truncate(0)
        self._out.write(page)

    def finish(self) -> bytes:
        return self._out.getvalue()

    def rows(self) -> bytes:
        return self.finish()[FIRST_ROW:]


@final
class PageReader:
    def __init__(self, data: bytes, at: i64 = FIRST_ROW) -> None:
        self.at = at
        self._data: Final = data
        self._bodies: Final[dict[int, bytes]] = {}

    def has_more(self) -> bool:
        return self.at < len(self._data)

    def key(self) -> int:
        """Of the row that begins here, which it leaves unread."""
        start, number = self.at, self.number()
        self.at = start
        return ~number if number < 0 else number

    def is_struck(self) -> bool:
        return self._data[self.at] & _SIGN != 0

    def struck(self) -> bytes:
        """The page, with the row that begins here struck out."""
        data, at = self._data, self.at
        return data[:at] + bytes([data[at] | _SIGN]) + data[at + 1 :]

    def number(self) -> int:
        folded, shift, byte = 0, 0, _MORE
        while byte >= _MORE:
            byte = self._byte()
            folded |= (byte & 0x7F) << shift
            shift += 7
        return -(folded + 1 >> 1) if folded & 1 else folded >> 1

    def optional(self) -> int | None:
        number = self.number()
        return None if number < 0 else number

    def flag(self) -> bool:
        return self.number() != 0

    def text(self) -> str:
        return to_text(self._take(self.number()))

    def body(self) -> bytes:
        size = self.number()
        earlier = self._bodies.get(size)
        body = self._bodies[size] = (
            self._take(size) if earlier is None else self._take_like(earlier)
        )
        return body

    def _take_like(self, earlier: bytes) -> bytes:
        out, mask = BytesWriter(), 0
        for word in range(i64(len(earlier) // _WORD)):
            mask = self._byte() if word % _WORDS_PER_MASK == 0 else mask >> 1
            if mask & 1:
                write_u64_le(out, read_u64_le(self._data, self.at))
                self.at += _WORD
            else:
                write_u64_le(out, read_u64_le(earlier, word * _WORD))
        out.write(self._take(len(earlier) % _WORD))
        return out.getvalue()

    def _byte(self) -> int:
        self.at += 1
        return self._data[self.at - 1]

    def _take(self, size: i64) -> bytes:
        self.at += size
        return self._data[self.at - size : self.at]

# mypyc: compile
"""The values in a stored page.

- A number is zigzag-encoded, seven bits to a byte and the lowest first.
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
    STRAY_BYTES,
    to_bytes,
    write_joined,
)

PAGE_MARK: Final = 0x02  # the first byte, with which no JSON begins
_MORE: Final = 0x80  # in each byte of a number but the last
_WORD: Final = 8


@final
class PageWriter:
    def __init__(self) -> None:
        self._out: Final = BytesWriter()
        self._out.append(PAGE_MARK)
        self._bodies: Final[dict[int, bytes]] = {}  # the latest of each length

    def number(self, number: int) -> None:
        if number >= 0 and number < _MORE // 2:
            self._out.append(u8(number + number))
        else:
            self._long_number(number)

    def _long_number(self, number: int) -> None:
        folded = number + number if number >= 0 else ~(number + number)
        while folded > MAX_NATIVE:
            self._out.append(u8(folded & 0x7F | _MORE))
            folded >>= 7
        rest = u64(folded)
        while rest >= _MORE:
            self._out.append(u8(rest & 0x7F | _MORE))
            rest >>= 7
        self._out.append(u8(rest))

    def text(self, text: str | None) -> None:
        if not text:
            self.number(0)
        else:
            self.number(len(text) if text.isascii() else len(to_bytes(text)))
            write_joined(self._out, text)

    def body(self, body: bytes) -> None:
        out, earlier = self._out, self._bodies.get(len(body))
        self._bodies[len(body)] = body
        self.number(len(body))
        if earlier is None:
            out.write(body)
            return
        size: i64 = len(body)
        mask_at: i64 = 0
        mask: i64 = 0
        for word in range(size // _WORD):
            if word & 7 == 0:
                mask_at = len(out)
                mask = 0
                out.append(0)
            value = read_u64_le(body, word * _WORD)
            if value != read_u64_le(earlier, word * _WORD):
                mask |= i64(1) << (word & 7)
                out[mask_at] = u8(mask)
                write_u64_le(out, value)
        for at in range(size - size % _WORD, size):
            out.append(body[at])

    def finish(self) -> bytes:
        return self._out.getvalue()


@final
class PageReader:
    def __init__(self, data: bytes) -> None:
        self._data: Final = data
        self._at: i64 = 1
        self._bodies: Final[dict[int, bytes]] = {}

    def has_more(self) -> bool:
        return self._at < len(self._data)

    def number(self) -> int:
        folded, shift, byte = 0, 0, _MORE
        while byte >= _MORE:
            byte = self._take(1)[0]
            folded |= (byte & 0x7F) << shift
            shift += 7
        return -(folded + 1 >> 1) if folded & 1 else folded >> 1

    def text(self) -> str:
        return self._take(self.number()).decode("utf-8", STRAY_BYTES)

    def body(self) -> bytes:
        size = self.number()
        earlier = self._bodies.get(size)
        body = self._bodies[size] = (
            self._take(size) if earlier is None else self._take_like(earlier)
        )
        return body

    def _take_like(self, earlier: bytes) -> bytes:
        out, mask = BytesWriter(), 0
        for word in range(len(earlier) // _WORD):
            mask = self._take(1)[0] if word & 7 == 0 else mask >> 1
            out.write(self._take(_WORD) if mask & 1 else earlier[word * _WORD : (word + 1) * _WORD])
        out.write(self._take(len(earlier) % _WORD))
        return out.getvalue()

    def _take(self, size: i64) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]

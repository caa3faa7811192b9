# mypyc: compile
"""Output that is kept once for many connections, and copied for each only as its socket takes it.

A sweep that thousands hear would otherwise be copied thousands of times within one turn.
"""

from typing import Final, final

from mypy_extensions import i64

_PART_OVERHEAD_BYTES: Final = 128


class SharedBytes:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.holders: i64 = 0

    def size(self) -> i64:
        return len(self.data)

    def numbered_after(self, number: i64, sequence: i64) -> bytes:
        """The bytes, for a connection whose latest frame and update had these numbers."""
        return self.data


@final
class Postponed:
    """One connection's parts, in order. It counts their memory, which is that of one copy."""

    def __init__(self) -> None:
        self.size: i64 = 0  # of what is left to take
        self._parts: Final[list[tuple[SharedBytes, i64, i64]]] = []
        self._taken: i64 = 0

    def add(self, shared: SharedBytes, number: i64 = 0, sequence: i64 = 0) -> None:
        self._parts.append((shared, number, sequence))
        self.size += shared.size()

    def add_bytes(self, data: bytes) -> None:
        if len(data) > 0:
            self.add(SharedBytes(data))

    def extend(self, other: "Postponed") -> None:
        self._parts.extend(other._parts)
        self.size += other.size

    def whole(self) -> bytes:
        return b"".join([shared.numbered_after(n, sequence) for shared, n, sequence in self._parts])

    def hold(self) -> i64:
        """Returns the memory that no other connection has been charged for."""
        memory: i64 = 0
        for shared, _, _ in self._parts:
            memory += _memory_of(shared)
            shared.holders += 1
        return memory

    def take(self, least_bytes: i64) -> tuple[bytes, i64]:
        """The next whole parts of one that is held, and the memory that this frees."""
        pieces: list[bytes] = []
        freed: i64 = 0
        while least_bytes > 0 and self.size > 0:
            shared, number, sequence = self._parts[self._taken]
            pieces.append(shared.numbered_after(number, sequence))
            least_bytes -= shared.size()
            freed += self._pass_part()
        return b"".join(pieces), freed

    def release(self) -> i64:
        """Give up the rest of one that is held. Returns the memory that this frees."""
        freed: i64 = 0
        while self.size > 0:
            freed += self._pass_part()
        return freed

    def _pass_part(self) -> i64:
        shared = self._parts[self._taken][0]
        self._parts[self._taken] = (_NOTHING, 0, 0)
        self._taken += 1
        self.size -= shared.size()
        shared.holders -= 1
        return _memory_of(shared)


_NOTHING: Final = SharedBytes(b"")


def _memory_of(shared: SharedBytes) -> i64:
    """The first holder pays for the bytes and for their latest copy."""
    return _PART_OVERHEAD_BYTES + (2 * shared.size() if shared.holders == 0 else i64(0))

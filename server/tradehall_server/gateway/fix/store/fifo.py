# mypyc: compile
"""A queue for the windows that each order passes through. A deque's methods are not compiled."""

from typing import Generic, TypeVar, cast, final

from mypy_extensions import i64

Item = TypeVar("Item")


@final
class Fifo(Generic[Item]):
    def __init__(self) -> None:
        self.count: i64 = 0
        self._places: list[Item | None] = []  # the items are the last `count`

    def append(self, item: Item) -> None:
        self._places.append(item)
        self.count += 1

    def take_oldest(self) -> Item:
        first = len(self._places) - self.count
        item = self._places[first]
        self._places[first] = None
        self.count -= 1
        if first >= self.count:
            del self._places[: first + 1]
        return cast(Item, item)

    def as_list(self) -> list[Item]:
        return cast(list[Item], self._places[len(self._places) - self.count :])

# mypyc: compile
"""A queue. Compiled code calls a `deque`'s methods by name, which was an eighth of a pipeline."""

from typing import Any, Final, Generic, TypeVar, final

from mypy_extensions import i64

T = TypeVar("T")
_FEWEST_TO_DROP: Final = 64


@final
class Fifo(Generic[T]):
    def __init__(self, items: list[T]) -> None:
        self._items: list[Any] = items  # those before the head are None
        self._head: i64 = 0

    def count(self) -> i64:
        return i64(len(self._items)) - self._head

    def is_empty(self) -> bool:
        return self.count() == 0

    def first(self) -> T:
        item: T = self._items[self._head]
        return item

    def last(self) -> T:
        item: T = self._items[-1]
        return item

    def to_list(self) -> list[T]:
        return self._items[self._head :]

    def put(self, item: T) -> None:
        self._items.append(item)

    def put_first(self, items: list[T]) -> None:
        self._items, self._head = items + self.to_list(), 0

    def take(self) -> T:
        item = self.first()
        self._items[self._head] = None
        self._head += 1
        if self._head >= _FEWEST_TO_DROP and self._head >= self.count():
            self._items, self._head = self.to_list(), 0
        return item

    def drop_last(self) -> None:
        self._items.pop()

    def take_all(self) -> list[T]:
        items = self.to_list()
        self._items, self._head = [], 0
        return items

# mypyc: compile
"""Numbers each change to a book's levels, and keeps the latest of each level for those who poll."""

from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_server.core.book.book import Book
from tradehall_server.core.book.order import Level
from tradehall_server.core.book.watcher import Watcher

MOST_UNREAD: Final = 100_000


@final
class UnreadLevels:
    """In the order of their last changes, so that any first few bring a copy up to some number."""

    def __init__(self, number: int) -> None:
        self.read_up_to = number
        # The quantity and the change's number, by price. An ask's price is negative.
        self.levels: Final[dict[int, tuple[int, int]]] = {}

    def take(self, most: int) -> list[tuple[int, int]]:
        """Prices and quantities."""
        taken: list[tuple[int, int]] = []
        for price in list(islice(self.levels, most)):
            quantity, number = self.levels.pop(price)
            self.read_up_to = number
            taken.append((price, quantity))
        return taken


@final
class NumberedBook:
    def __init__(self, number: int) -> None:
        self.number = number  # of its last change
        self.readers: Final[list[UnreadLevels]] = []


@final
class LevelChanges(Watcher):
    def __init__(self) -> None:
        self.books: Final[dict[int, NumberedBook]] = {}  # those that are followed, by listing id

    def order_changed(
        self, book: Book, side: i64, level: Level, exchange_id: i64, quantity: i64
    ) -> None:
        numbered = self.books.get(int(book.listing_id))
        if numbered is not None:
            numbered.number += 1
            price: int = level.price if side == BUY else -level.price
            for reader in numbered.readers:
                if len(reader.levels) == MOST_UNREAD:
                    # The gap in the numbers tells its readers to start again.
                    reader.levels.clear()
                    reader.read_up_to = numbered.number - 1
                reader.levels.pop(price, None)
                reader.levels[price] = (int(level.quantity), numbered.number)

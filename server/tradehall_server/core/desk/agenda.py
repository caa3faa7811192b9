# mypyc: compile
"""What the desk has yet to look at. Matching only notes it here, since it cannot stop to act."""

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64

from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_SECOND, Clock
from tradehall_server.core.desk.owner import Holding
from tradehall_server.core.money.ledger import Ledger

if TYPE_CHECKING:
    from tradehall_server.core.desk.exposure import Exposure


@final
class Agenda:
    def __init__(self, clock: Clock, ledger: Ledger) -> None:
        self.clock: Final = clock
        self.ledger: Final = ledger
        self.sell_side_adds_net = False
        # Each book's job reviews these, before its next order.
        self.reviews: Final[dict[Book, list[Exposure]]] = {}
        self.marked: Final[dict[Book, dict[str, Holding]]] = {}  # by their owners' keys
        self.moved: Final[dict[int, Book]] = {}  # since those were marked, by listing id
        self.marking_ns: i64 = NEVER
        self.marking_delay_ns: i64 = NS_PER_SECOND // 2

    def note_move(self, book: Book) -> None:
        if not book.has_moved and book.marked_holdings > 0:
            book.has_moved = True
            self.moved[int(book.listing_id)] = book
            self.marking_ns = min(self.marking_ns, self.clock.now_ns + self.marking_delay_ns)

    def set_marked(self, holding: Holding, is_marked: bool) -> None:
        book = holding.book
        if is_marked:
            self.marked.setdefault(book, {})[holding.owner.key] = holding
        elif holding.is_marked:
            del self.marked[book][holding.owner.key]
            holding.totals.loss -= holding.loss
            holding.loss, holding.mark = 0, 0
        holding.is_marked = is_marked
        book.marked_holdings = len(self.marked.get(book, ()))
        if book.marked_holdings == 0:
            self.marked.pop(book, None)

# mypyc: compile
"""What a conflated subscriber sees of a book at one moment."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradehall_protocol.wire.conflated import (
    CONFLATED_BOOK,
    CONFLATED_BOOK_SIZE,
    CONFLATED_LEVEL,
    CONFLATED_LEVEL_SIZE,
    write_conflated_book,
    write_conflated_level,
)
from tradehall_server.core.book.book import Book
from tradehall_server.core.bounds import NEVER
from tradehall_server.engine.market_data.crossing import Indication
from tradehall_server.engine.output.outbox import Outbox


@final
class BookView:
    def __init__(self, book: Book, levels: i64, indication: Indication) -> None:
        self._listing_id: Final = book.listing_id
        self._status: Final = (book.last_price, book.halted, book.phase, book.call_ends_ns)
        self._indication: Final = indication
        self._rows: Final[list[tuple[i64, i64, i64, i64]]] = [
            (level.price, level.quantity, level.count, ladder.side)
            for ladder in (book.bids, book.asks)
            for level in ladder.levels_below(NEVER, levels)
        ]
        # A subscription keeps this, and not the view, which would take a thousand times as much.
        self.fingerprint: Final = hash(self._packed())

    def write(self, outbox: Outbox, sequence: i64) -> None:
        out, little = outbox.begin(CONFLATED_BOOK, CONFLATED_BOOK_SIZE), outbox.little
        write_conflated_book(
            out, little, self._listing_id, sequence, len(self._rows), self._status, self._indication
        )
        for price, quantity, orders, side in self._rows:
            out = outbox.begin(CONFLATED_LEVEL, CONFLATED_LEVEL_SIZE)
            write_conflated_level(out, little, price, quantity, orders, side)

    def _packed(self) -> bytes:
        out = BytesWriter()
        write_conflated_book(out, True, 0, 0, 0, self._status, self._indication)
        for price, quantity, orders, side in self._rows:
            write_conflated_level(out, True, price, quantity, orders, side)
        return out.getvalue()

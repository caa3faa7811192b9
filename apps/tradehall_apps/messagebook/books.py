"""Runs a MessageBook, and writes its OrderBook, LogBook and InventoryBook."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from tradehall_apps.formats.output import csv_cell, open_text_output
from tradehall_apps.formats.text import open_text
from tradehall_apps.messagebook.market import Market, Outcome
from tradehall_apps.messagebook.message import Fault, Message, is_ignored, remark
from tradehall_apps.messagebook.reader import COMMENT, BadRow, MessageReader, is_message
from tradehall_protocol.wire.codes import BUY, SELL
from tradehall_server.errors import UserError

ORDER_BOOK = "OrderBook.txt"
LOG_BOOK = "LogBook.csv"
INVENTORY_BOOK = "InventoryBook.csv"
BOOKS = (ORDER_BOOK, LOG_BOOK, INVENTORY_BOOK)

_LOG_HEADER = "Message no.,Message,OrderBook before,OrderBook after,Profit,Remark\n"
_INVENTORY_HEADER = "Side,Rank,Order ID,Quantity,Price\n"


@dataclass(slots=True)
class Totals:
    notes: list[str]
    messages: int = 0
    faulty: int = 0
    profit: int = 0
    faults: Counter[Fault] = field(default_factory=Counter)

    def add(self, outcome: Outcome) -> None:
        self.messages += 1
        self.profit += outcome.profit
        if outcome.faults:
            self.faulty += 1
            self.faults.update(outcome.faults)

    def __str__(self) -> str:
        counts = [f"{fault}: {self.faults[fault]}" for fault in Fault]
        headline = f"Messages: {self.messages}, with faults: {self.faulty}"
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*notes, f"{headline}, total profit: {self.profit}", *counts])


def print_order_book(source: str, progress: bool) -> Totals:
    with (
        open_text(source, is_record=is_message, comment=COMMENT, progress=progress) as text,
        open_text_output("-", inputs=[source]) as order_book,
    ):
        return _run(MessageReader(text).messages(order_book.flush), Totals(text.notes), order_book)


def write_books(source: str, folder: Path, name: str = "") -> Totals:
    """Errors call the source by `name`, if it is only a copy of the user's file."""
    with open_text(source, is_record=is_message, comment=COMMENT, name=name) as text:
        reader = MessageReader(text)
        with open_books(folder, source) as books:
            return _run(reader.messages(books[0].flush), Totals(text.notes), *books)


@contextlib.contextmanager
def open_books(folder: Path, source: str) -> Iterator[list[TextIO]]:
    """The files of BOOKS. None appears unless all are complete."""
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file, and the books need a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        books = [stack.enter_context(open_text_output(folder / b, inputs=[source])) for b in BOOKS]
        yield books
        for book in books:
            book.flush()  # so that a full disk is met before the first of them is put in place


def _run(
    messages: Iterable[Message | BadRow],
    totals: Totals,
    order_book: TextIO,
    log: TextIO | None = None,
    inventory: TextIO | None = None,
) -> Totals:
    with contextlib.closing(Market()) as market:
        if log:
            log.write(_LOG_HEADER)
        for message in messages:
            if isinstance(message, BadRow):
                outcome = Outcome(message.faults)
            else:
                outcome = market.apply(message)
            totals.add(outcome)
            if not is_ignored(outcome.faults):
                order_book.write(market.best_prices() + "\n")
            if log:
                log.write(_log_row(totals.messages, message, outcome))
        if log:
            log.write(f",,,TOTAL PROFIT,{totals.profit},\n")
        if inventory:
            inventory.writelines(_inventory_rows(market))
    return totals


def _log_row(number: int, message: Message | BadRow, outcome: Outcome) -> str:
    faults, before, after, profit = outcome
    if isinstance(message, BadRow):
        echo = csv_cell(",".join(message.cells))
    else:
        echo = f'"{",".join(message.cells())}"'
    result = ",," if faults else f'"{before}","{after}",{profit}'
    return f"{number},{echo},{result},{remark(faults)}\n"


def _inventory_rows(market: Market) -> Iterator[str]:
    yield _INVENTORY_HEADER
    for name, side in (("Sell", SELL), ("Buy", BUY)):
        for rank, order in enumerate(market.resting(side), 1):
            yield f"{name},{rank},{order.order_id},{order.quantity},{order.price}\n"

import csv
from types import SimpleNamespace

import pytest

from tradehall_apps.messagebook.books import write_books


def _rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


@pytest.fixture(scope="session")
def run_book(tmp_path_factory):
    """Runs a MessageBook, given as bytes or as lines, and reads its books back."""
    folder = tmp_path_factory.mktemp("books")

    def run(content):
        source = folder / "messages.txt"
        source.write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        totals = write_books(str(source), folder)
        *log, total_row = _rows(folder / "LogBook.csv")
        return SimpleNamespace(
            order_book=(folder / "OrderBook.txt").read_text().splitlines(),
            log=log,
            remarks=[row[5] for row in log],
            total_row=total_row,
            inventory=[" ".join(row) for row in _rows(folder / "InventoryBook.csv")],
            totals=totals,
        )

    return run

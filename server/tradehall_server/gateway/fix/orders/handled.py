# mypyc: compile
"""The ClOrdIDs of a client's latest requests, by which a resent request is recognised."""

from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_server.gateway.fix.store.notes import Saved, Store
from tradehall_server.gateway.fix.store.packing import PageReader, PageWriter


@final
class HandledRequests:
    """A row's order id is 0 unless the request was a refused cancel or replace of that order.

    The index has each row by its ClOrdID's hash, and those few by the hash's complement too.
    """

    def __init__(self, store: Store, saved: Saved, window: i64) -> None:
        self._log: Final = store.open_log("request")
        self._window: Final = window
        self._serial: i64 = 0
        self._newest = ""
        self._log.restore(saved.get("request", {}), self._restore)
        self.forget_beyond(window)

    def __contains__(self, cl_ord_id: str) -> bool:
        return self._order_id_of_latest(cl_ord_id) is not None

    def __len__(self) -> int:
        return self._log.count

    def add(self, cl_ord_id: str) -> None:
        self._serial += 1
        self._newest = cl_ord_id
        self._write_newest(self._log.add(self._serial, 0), 0)
        self._log.index.add(hash(cl_ord_id), self._log.newest)
        self.forget_beyond(self._window)

    def note_refusal(self, order_id: u64) -> None:
        """The request just added was a cancel or replace of this order."""
        if self._log.count > 0:
            out = PageWriter()
            self._write_newest(out, order_id)
            self._log.rewrite(self._log.newest, out.rows())
            self._log.index.add(~hash(self._newest), self._log.newest)

    def refused_for(self, cl_ord_id: str) -> int:
        """The id of the order that a refused cancel or replace with this ClOrdID was for, or 0."""
        if not self._log.index.has(~hash(cl_ord_id)):
            return 0
        return self._order_id_of_latest(cl_ord_id) or 0

    def forget_beyond(self, count: i64) -> None:
        while self._log.count > count:
            self._log.forget_oldest()

    def _write_newest(self, out: PageWriter, order_id: u64) -> None:
        out.count(u64(self._serial))
        out.text(self._newest)
        out.count(order_id)

    def _order_id_of_latest(self, cl_ord_id: str) -> int | None:
        for _, row in self._log.rows_with(hash(cl_ord_id)):
            row.number()
            if row.text() == cl_ord_id:
                return row.number()
        return None

    def _restore(self, row: PageReader) -> int:
        self._serial, hashed = row.number(), hash(row.text())
        self._log.index.add(hashed, self._log.newest)
        if row.number() != 0:
            self._log.index.add(~hashed, self._log.newest)
        return 0

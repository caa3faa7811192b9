"""The ClOrdIDs of a client's latest requests, by which a resent request is recognised."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.fifo import Fifo
from tradehall_server.gateway.fix.packing import PageWriter
from tradehall_server.gateway.fix.pages import Row
from tradehall_server.gateway.fix.store import Saved, Store


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class _Request(Row):
    def __init__(self, serial: int, cl_ord_id: str, order_id: int) -> None:
        super().__init__()
        self.serial: Final = serial
        self.cl_ord_id: Final = cl_ord_id
        self.order_id = order_id  # 0 unless it was a refused cancel or replace of that order

    def write(self, out: PageWriter) -> None:
        out.number(self.serial)
        out.text(self.cl_ord_id)
        out.number(self.order_id)


@final
class HandledRequests:
    def __init__(self, store: Store, saved: Saved, window: i64) -> None:
        self._table: Final = store.open_table("request", saved)
        self._window: Final = window
        self._requests: Final[Fifo[_Request]] = Fifo()
        self._latest: Final[dict[str, _Request]] = {}  # by ClOrdID
        self._last_serial = 0
        for serial, (cl_ord_id, order_id) in sorted(saved.get("request", {}).items()):
            self._table.restore(serial, self._append(serial, cl_ord_id, order_id))

    def __contains__(self, cl_ord_id: str) -> bool:
        return cl_ord_id in self._latest

    def __len__(self) -> int:
        return self._requests.count

    def add(self, cl_ord_id: str) -> None:
        self._table.save(self._append(self._last_serial + 1, cl_ord_id, 0))
        self.forget_beyond(self._window)

    def note_refusal(self, cl_ord_id: str, order_id: int) -> None:
        """The request just added was a cancel or replace of this order."""
        request = self._latest[cl_ord_id]
        request.order_id = order_id
        self._table.save(request)

    def refused_for(self, cl_ord_id: str) -> int:
        """The id of the order that a refused cancel or replace with this ClOrdID was for, or 0."""
        request = self._latest.get(cl_ord_id)
        return 0 if request is None else request.order_id

    def forget_beyond(self, count: i64) -> None:
        while self._requests.count > count:
            request = self._requests.take_oldest()
            self._table.forget(request)
            if self._latest.get(request.cl_ord_id) is request:
                del self._latest[request.cl_ord_id]

    def _append(self, serial: int, cl_ord_id: str, order_id: int) -> _Request:
        request = self._latest[cl_ord_id] = _Request(serial, cl_ord_id, order_id)
        self._requests.append(request)
        self._last_serial = serial
        return request

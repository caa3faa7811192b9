# mypyc: compile
"""The ClOrdIDs of a client's latest requests, by which a resent request is recognised."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from tradehall_server.gateway.fix.store.fifo import Fifo
from tradehall_server.gateway.fix.store.notes import Saved, Store
from tradehall_server.gateway.fix.store.packing import PageWriter
from tradehall_server.gateway.fix.store.pages import Row


@final
@mypyc_attr(acyclic=True)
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
        self._newest = _Request(0, "", 0)
        # These hold the latest request with each ClOrdID. Few clients ever resend one, so the
        # whole index is made only when it is first needed.
        self._all: dict[str, _Request] | None = None
        self._refused: Final[dict[str, _Request]] = {}
        for serial, (cl_ord_id, order_id) in sorted(saved.get("request", {}).items()):
            self._table.restore(serial, self._append(serial, cl_ord_id, order_id))

    def __contains__(self, cl_ord_id: str) -> bool:
        if self._all is None:
            self._all = {request.cl_ord_id: request for request in self._requests.as_list()}
        return cl_ord_id in self._all

    def __len__(self) -> int:
        return self._requests.count

    def add(self, cl_ord_id: str) -> None:
        self._table.save(self._append(self._newest.serial + 1, cl_ord_id, 0))
        self.forget_beyond(self._window)

    def note_refusal(self, order_id: int) -> None:
        """The request just added was a cancel or replace of this order."""
        request = self._refused[self._newest.cl_ord_id] = self._newest
        request.order_id = order_id
        self._table.save(request)

    def refused_for(self, cl_ord_id: str) -> int:
        """The id of the order that a refused cancel or replace with this ClOrdID was for, or 0."""
        request = self._refused.get(cl_ord_id)
        return 0 if request is None else request.order_id

    def forget_beyond(self, count: i64) -> None:
        while self._requests.count > count:
            request = self._requests.take_oldest()
            self._table.forget(request)
            if request.order_id != 0:
                _remove(self._refused, request)
            if self._all is not None:
                _remove(self._all, request)

    def _append(self, serial: int, cl_ord_id: str, order_id: int) -> _Request:
        request = self._newest = _Request(serial, cl_ord_id, order_id)
        self._requests.append(request)
        if order_id != 0:
            self._refused[cl_ord_id] = request
        elif self._refused:
            self._refused.pop(cl_ord_id, None)
        if self._all is not None:
            self._all[cl_ord_id] = request
        return request


def _remove(index: dict[str, _Request], request: _Request) -> None:
    if index.get(request.cl_ord_id) is request:
        del index[request.cl_ord_id]

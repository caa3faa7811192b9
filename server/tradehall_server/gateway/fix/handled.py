"""The ClOrdIDs of a client's latest requests, by which a resent request is recognised."""

from collections import OrderedDict
from typing import NamedTuple

from tradehall_server.gateway.fix.store import Saved, Store


class _Request(NamedTuple):
    serial: int
    order_id: int | None  # set if it was a cancel or replace of that order, and was refused


class HandledRequests:
    def __init__(self, store: Store, saved: Saved, window: int) -> None:
        self._store = store
        self._window = window
        self._requests = OrderedDict(
            (cl_ord_id, _Request(serial, order_id))
            for serial, (cl_ord_id, order_id) in sorted(saved.get("request", {}).items())
        )
        self._last_serial = max(saved.get("request", {}), default=0)

    def __contains__(self, cl_ord_id: str) -> bool:
        return cl_ord_id in self._requests

    def __len__(self) -> int:
        return len(self._requests)

    def add(self, cl_ord_id: str, order_id: int | None = None) -> None:
        if earlier := self._requests.pop(cl_ord_id, None):
            self._store.delete("request", earlier.serial)
        self._last_serial += 1
        self._requests[cl_ord_id] = _Request(self._last_serial, order_id)
        self._store.put("request", self._last_serial, (cl_ord_id, order_id))
        self.forget_beyond(self._window)

    def refused_for(self, cl_ord_id: str) -> int | None:
        """The id of the order that a refused cancel or replace with this ClOrdID was for."""
        request = self._requests.get(cl_ord_id)
        return request.order_id if request else None

    def forget_beyond(self, count: int) -> None:
        while len(self._requests) > count:
            self._store.delete("request", self._requests.popitem(last=False)[1].serial)

# mypyc: compile
"""One client's open orders, and the latest of those that are done."""

import json
from typing import Final, final

from mypy_extensions import i64, u64

from tradehall_server.gateway.fix.orders.order import NOT_DONE, Order, read_order
from tradehall_server.gateway.fix.requests.backlog import discard
from tradehall_server.gateway.fix.store.log import bytes_in_window
from tradehall_server.gateway.fix.store.notes import Saved, Store
from tradehall_server.gateway.fix.store.packing import PAGE_MARK, PageReader, PageWriter

MAX_CHAIN: Final = 16


@final
class Orders:
    """An order that is done is only a row, from which each search makes a new `Order`."""

    def __init__(self, store: Store, saved: Saved, window: i64) -> None:
        self.open_bytes = 0  # their `text_bytes`
        # The newest open order waits outside these, since many are done before the next comes.
        self._newest: Order | None = None
        self._by_id: dict[int, Order] = {}
        self._by_cl_ord_id: dict[str, Order] = {}
        self._open: Final = store.open_table("order")
        self._done: Final = store.open_log("done")
        self._window: Final = window
        self._done.restore(saved.get("done", {}), self._restore_done)
        self._restore_open(saved.get("order", {}))
        self._most_done_bytes: Final = max(bytes_in_window(window), self.done_bytes)
        self.forget_beyond(window)

    @property
    def open_count(self) -> int:
        return len(self._by_id) + (self._newest is not None)

    @property
    def done_count(self) -> int:
        return self._done.count

    @property
    def done_bytes(self) -> int:
        return self._done.text_bytes

    def list_open(self) -> list[Order]:
        """In the order of their entry."""
        self._index_newest()
        return list(self._by_id.values())

    def get(self, order_id: u64) -> Order | None:
        order = self._newest
        if order is None or order.order_id != order_id:
            order = self._by_id.get(order_id)
        if order is None and self._done.index.has(_hash_of(order_id)):
            return self._find_done(_hash_of(order_id), order_id, None)
        return order

    def named(self, cl_ord_id: str) -> Order | None:
        """The latest order to have had this ClOrdID."""
        return self.open_named(cl_ord_id) or self._find_done(hash(cl_ord_id), 0, cl_ord_id)

    def open_named(self, cl_ord_id: str) -> Order | None:
        newest = self._newest
        if newest is not None and newest.cl_ord_id == cl_ord_id:
            return newest
        return self._by_cl_ord_id.get(cl_ord_id) if len(self._by_cl_ord_id) > 0 else None

    def add(self, order: Order) -> None:
        self._index_newest()
        self._newest = order

    def rename(self, order: Order, cl_ord_id: str) -> None:
        self._index_newest()
        chain = order.chain
        if len(chain) == MAX_CHAIN:
            self._release(order, chain.pop(0))
        order.former_ids = tuple(chain)
        order.cl_ord_id = cl_ord_id
        self._by_cl_ord_id[cl_ord_id] = order

    def save(self, order: Order) -> None:
        if order.done_at != NOT_DONE:
            out = PageWriter()
            order.write(out)
            self._done.rewrite(order.done_at, out.rows())
        elif not order.leaves:
            self._finish(order)
            self.forget_beyond(self._window)
        elif (added_bytes := self._count(order)) > 0:
            self._open.save_longer(order, added_bytes, order.counted_bytes)
        else:
            self._open.save(order)

    def forget_beyond(self, count: i64) -> None:
        """Of the finished ones."""
        while self._done.count > count or self._done.text_bytes > self._most_done_bytes:
            self._done.forget_oldest()

    def forget_all(self) -> None:
        """Only for a session that is not stored."""
        self.forget_beyond(0)
        discard(self._by_cl_ord_id)
        discard(self._by_id)
        self._newest, self._by_id, self._by_cl_ord_id = None, {}, {}
        self.open_bytes = 0

    def _find_done(self, hashed: i64, order_id: u64, cl_ord_id: str | None) -> Order | None:
        for position, row in self._done.rows_with(hashed):
            order = read_order(row)
            is_it = order.order_id == order_id if cl_ord_id is None else cl_ord_id in order.chain
            if is_it:
                order.done_at = position
                return order
        return None

    def _index_newest(self) -> None:
        order = self._newest
        if order is not None:
            self._newest = None
            self._by_id[order.order_id] = order
            if order.cl_ord_id is not None:
                self._by_cl_ord_id[order.cl_ord_id] = order

    def _count(self, order: Order) -> int:
        """Returns the bytes that it has gained."""
        added_bytes = order.text_bytes() - order.counted_bytes
        order.counted_bytes += added_bytes
        self.open_bytes += added_bytes
        return added_bytes

    def _finish(self, order: Order) -> None:
        if order is self._newest:
            self._newest = None
        else:
            self._unindex(order)
        self.open_bytes -= order.counted_bytes
        self._open.delete(order)
        order.write(self._done.add(i64(order.order_id), order.text_bytes()))
        self._index_done(order)

    def _unindex(self, order: Order) -> None:
        del self._by_id[order.order_id]
        for former_id in order.former_ids:
            self._release(order, former_id)
        if order.cl_ord_id is not None:
            self._release(order, order.cl_ord_id)

    def _release(self, order: Order, cl_ord_id: str) -> None:
        if self._by_cl_ord_id.get(cl_ord_id) is order:
            del self._by_cl_ord_id[cl_ord_id]

    def _index_done(self, order: Order) -> None:
        index = self._done.index
        order.done_at = position = self._done.newest
        index.add(_hash_of(order.order_id), position)
        for former_id in order.former_ids:
            index.add(hash(former_id), position)
        if order.cl_ord_id is not None:
            index.add(hash(order.cl_ord_id), position)

    def _restore_done(self, row: PageReader) -> int:
        order = read_order(row)
        self._index_done(order)
        return order.text_bytes()

    def _restore_open(self, pages: dict[int, bytes]) -> None:
        """Before version 3, finished orders were among them."""
        orders = [
            order
            for number, page in pages.items()
            for order in self._open.restore(number, orders_in(page))
        ]
        for order in sorted(orders, key=lambda order: order.order_id):
            self.add(order)
            if order.leaves:
                self._index_newest()
                for former_id in order.former_ids:
                    self._by_cl_ord_id[former_id] = order
                self._count(order)
            else:
                self._finish(order)


def orders_in(page: bytes) -> list[Order]:
    if page[0] != PAGE_MARK:
        return [_of_version_1(page)]
    reader, orders = PageReader(page), []
    while reader.has_more():
        orders.append(read_order(reader))
    return orders


def _of_version_1(note: bytes) -> Order:
    row = json.loads(note)
    *former_ids, cl_ord_id = row.pop("chain")
    order = Order(row["order_id"], cl_ord_id, row["symbol"], row["side"])
    order.former_ids = tuple(former_ids)
    for name, value in row.items():
        setattr(order, name, value)
    return order


def _hash_of(order_id: u64) -> i64:
    return i64(order_id & 0xFFFF_FFFF_FFFF)

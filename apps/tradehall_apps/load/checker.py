# mypyc: compile
"""Holds each reply against what was sent, and keeps the orders and positions that they add up to.

It does not match orders, so it needs to know nothing of other traders. It relies on the order of
a connection's replies: a request's response, then its reports, and only then the next response.
"""

import struct
from typing import Final, NoReturn, final

from mypy_extensions import i64, u64

from tradehall_client.bulk.scanner import ReplyScanner
from tradehall_protocol.wire.codes import (
    BUSTED,
    BUY,
    CANCELLED,
    FILL,
    NEW,
    OK,
    PARTIAL_FILL,
    REJECTED,
    REMAINDER_MAY_NOT_REST,
    REPLACED,
    REQUEST_REJECTED,
    UNKNOWN_ORDER_ID,
)
from tradehall_protocol.wire.fields import read_i64
from tradehall_protocol.wire.replies import Report, read_report, read_response

ACTIONS: Final = ("new", "ioc", "cancel", "replace")
REQUEST: Final = struct.Struct("<QQBB")  # quantity, price, side, and its place in ACTIONS

_REQUEST_BYTES: Final = 18
_NEW: Final = 0
_IOC: Final = 1
_CANCEL: Final = 2
# What the latest request is still owed, where that is not one particular status.
_NOTHING: Final = -1
_ANY_REPORT: Final = -2
_LAST_REPORT: Final = -3
_STATUSES: Final = (
    *("New", "Rejected", "Fill", "PFill"),
    *("Cancelled", "Replaced", "RequestRejected", "Busted"),
)


@final
class OpenOrder:
    def __init__(self, listing_id: u64, side: i64, price: i64, leaves: i64) -> None:
        self.listing_id = listing_id
        self.side = side
        self.price = price
        self.leaves = leaves
        self.exchange_id: i64 = 0  # until a report gives it
        # An account's order from before the test may be of any type, so its reports are believed.
        self.is_earlier = False


@final
class Checker(ReplyScanner):
    """A discrepancy is a ValueError. `requests` has a REQUEST for each of `expected_ids`."""

    def __init__(self, listing_id: u64, expected_ids: bytes, requests: bytes, first: i64) -> None:
        super().__init__(False, expected_ids, first)
        self.orders: dict[int, OpenOrder] = {}
        self.nets: dict[int, int] = {}  # by listing
        self.has_begun = False  # once the earlier orders are known
        self.is_risk_only = False
        self._listing_id = listing_id
        self._requests = requests
        self._next_at: i64 = first * _REQUEST_BYTES
        # Of the request that was answered last.
        self._number: i64 = 0
        self._order_id: u64 = 0
        self._action: i64 = 0
        self._side: i64 = 0
        self._price: i64 = 0
        self._quantity: i64 = 0
        self._order: OpenOrder | None = None
        self._owed: i64 = _NOTHING
        self._last_fill = Report()

    def on_response(self, data: bytes, at: i64) -> None:
        super().on_response(data, at)
        self.check_nothing_is_owed()
        self._order_id, refused = read_response(data, at, self.little)
        self._take_request()
        self._order = self.orders.get(int(self._order_id))
        if refused:
            self._owed = REJECTED if self._action <= _IOC else REQUEST_REJECTED
        else:
            self._accept()
        if self.is_risk_only:
            self._go_by_the_response(refused)

    def on_report(self, data: bytes, at: i64) -> None:
        report = self.report
        read_report(data, at, self.little, report)
        self.count(report)
        status = report.status
        if status == BUSTED:
            self._add_to_net(report, -report.quantity)
        elif self.has_begun:
            is_owed = self._owed != _NOTHING and report.order_id == self._order_id
            if is_owed and self._owed >= 0 and status != self._owed:
                self._refute(f"came where a {_STATUSES[self._owed]} report was due")
            if status in (REJECTED, REQUEST_REJECTED):
                self._check_refusal(report, is_owed)
            else:
                self._follow(report, is_owed)

    def check_nothing_is_owed(self) -> None:
        if self._owed == _LAST_REPORT:
            self._refute_request("was accepted, and no report said how it ended")
        elif self._owed == _ANY_REPORT:
            self._refute_request("was accepted, and got no report")
        elif self._owed != _NOTHING:
            self._refute_request(f"got no {_STATUSES[self._owed]} report")

    def _take_request(self) -> None:
        requests, at = self._requests, self._next_at
        self._number += 1
        self._quantity = read_i64(requests, at, True)
        self._price = read_i64(requests, at + 8, True)
        self._side = requests[at + 16]
        self._action = requests[at + 17]
        self._next_at = at + _REQUEST_BYTES
        if self._next_at == len(requests):
            self._next_at = 0

    def _accept(self) -> None:
        if self._action > _IOC:
            if self._order is None:
                self._refute_request("was accepted, though the order was not open")
            self._owed = CANCELLED if self._action == _CANCEL else REPLACED
            return
        if self._order is not None:
            self._refute_request("was accepted, though an order with that id was open")
        order = OpenOrder(self._listing_id, self._side, self._price, self._quantity)
        self._order = self.orders[int(self._order_id)] = order
        self._owed = _ANY_REPORT if self._action == _NEW else _LAST_REPORT

    def _go_by_the_response(self, refused: bool) -> None:
        """A risk-only venue sends no reports, and keeps every order until it is cancelled."""
        order = self._order
        if order is not None and self._action == _CANCEL:
            if refused:
                self._refute_request("was refused, though the order was open")
            del self.orders[int(self._order_id)]
        elif order is not None and self._owed == REPLACED:
            order.price, order.leaves = self._price, self._quantity
        self._owed = _NOTHING

    def _check_refusal(self, report: Report, is_owed: bool) -> None:
        if not is_owed or self._owed != report.status:
            self._refute("follows no refusal")
        if report.reason == OK:
            self._refute("gives no reason")
        if report.status == REJECTED:
            self._expect_side(self._side)
            self._expect("price", report.price, self._price)
            self._expect("quantity", report.quantity, self._quantity)
        elif report.reason == UNKNOWN_ORDER_ID and self._order is not None:
            self._refute("says that the order is unknown, and no report had ended it")
        self._owed = _NOTHING

    def _follow(self, report: Report, is_owed: bool) -> None:
        order = self._order if is_owed else self.orders.get(int(report.order_id))
        if order is None:
            self._refute("is of no open order")
        is_fill = report.status in (FILL, PARTIAL_FILL)
        if is_fill:
            self._add_to_net(report, report.quantity)
        if not order.is_earlier:
            self._check_identity(report, order)
            if is_fill:
                self._check_fill(report, order)
            else:
                self._check_status(report, order, is_owed)
        order.leaves = report.leaves
        if report.leaves == 0:
            del self.orders[int(report.order_id)]
        if is_owed and (self._owed != _LAST_REPORT or report.leaves == 0):
            self._owed = _NOTHING

    def _check_identity(self, report: Report, order: OpenOrder) -> None:
        self._expect_side(order.side)
        if report.listing_id != order.listing_id:
            self._refute(f"has listing {report.listing_id}, not {order.listing_id}")
        if order.exchange_id == 0:
            order.exchange_id = report.exchange_id
        self._expect("exchange order id", report.exchange_id, order.exchange_id)

    def _check_status(self, report: Report, order: OpenOrder, is_owed: bool) -> None:
        status, quantity = report.status, order.leaves
        if status == NEW:
            if not is_owed or self._owed != _ANY_REPORT:
                self._refute("was not due")
        elif status == CANCELLED:
            is_asked = is_owed and self._owed == CANCELLED
            is_immediate = is_owed and self._owed == _LAST_REPORT
            if report.reason == OK and not is_asked:
                self._refute("follows no cancel")
            if report.reason == REMAINDER_MAY_NOT_REST and not is_immediate:
                self._refute("treats it as immediate-or-cancel")
        elif status == REPLACED and is_owed and self._owed == REPLACED:
            order.price, quantity = self._price, self._quantity
        else:
            self._refute("was not due")
        self._expect("price", report.price, order.price)
        self._expect("quantity", report.quantity, quantity)
        self._expect("leaves quantity", report.leaves, i64(0) if status == CANCELLED else quantity)

    def _check_fill(self, fill: Report, order: OpenOrder) -> None:
        if not 0 < fill.quantity <= order.leaves:
            self._refute(f"has quantity {fill.quantity}, and {order.leaves} was open")
        self._expect("leaves quantity", fill.leaves, order.leaves - fill.quantity)
        if (fill.status == FILL) != (fill.leaves == 0):
            self._refute(f"leaves {fill.leaves} open")
        if fill.price > order.price if order.side == BUY else fill.price < order.price:
            self._refute(f"has price {fill.price}, which is past the limit of {order.price}")
        last = self._last_fill
        if fill.trade_id < last.trade_id:
            self._refute(f"is of trade {fill.trade_id}, and came after trade {last.trade_id}")
        if fill.trade_id == last.trade_id and (  # both sides are this trader's
            fill.side == last.side or fill.price != last.price or fill.quantity != last.quantity
        ):
            self._refute(f"does not mirror the other report of trade {fill.trade_id}")
        last.trade_id, last.side = fill.trade_id, fill.side
        last.price, last.quantity = fill.price, fill.quantity

    def _add_to_net(self, report: Report, quantity: i64) -> None:
        listing_id = int(report.listing_id)
        change = int(quantity if report.side == BUY else -quantity)
        self.nets[listing_id] = self.nets.get(listing_id, 0) + change

    def _expect_side(self, side: i64) -> None:
        if self.report.side != side:
            self._refute(f"has side {chr(self.report.side)!a}, not {chr(side)!a}")

    def _expect(self, field: str, found: i64, expected: i64) -> None:
        if found != expected:
            self._refute(f"has {field} {found}, not {expected}")

    def _refute(self, fault: str) -> NoReturn:
        report = self.report
        known = report.status < len(_STATUSES)
        status = _STATUSES[report.status] if known else f"status {report.status}"
        subject = f"a {status} report for order {report.order_id}"
        raise ValueError(f"after response {self._number}, {subject} {fault}")

    def _refute_request(self, fault: str) -> NoReturn:
        request = f"request {self._number} ({ACTIONS[self._action]}, order {self._order_id})"
        raise ValueError(f"{request} {fault}")

# mypyc: compile
"""Keeps each remembered trader's records in step with its reports, within one limit for all.

Past the limit, the traders who hold the most lose their oldest entries. So a busy trader pushes out
only its own history, until it holds no more than another does.
"""

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64, u8, u16

from tradehall_protocol.wire.codes import (
    BUSTED,
    FILL,
    OK,
    ORDER_CANCELLED,
    ORDER_FILLED,
    ORDER_OPEN,
    ORDER_REJECTED,
    PARTIAL_FILL,
    REPLACED,
    REQUEST_REJECTED,
)
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.scale import Scale
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.book.order import Order
from tradehall_server.core.book.trades import Party, Trade
from tradehall_server.core.clock import Clock
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import (
    BINARY_ORIGIN,
    Event,
    OrderRecord,
    Origin,
)

MAX_DEPARTED_GUESTS: Final = 1000
_FORGOTTEN_AT_ONCE: Final = 256  # entries of one trader


@final
class Recorder:
    def __init__(self, clock: Clock) -> None:
        self.histories: Final[dict[int, History]] = {}  # by trader id, from its first order on
        self.departed: Final[list[int]] = []  # the guests among them who have left, oldest first
        self.limit: i64 = 0
        self.size: i64 = 0
        self.last_number: i64 = 0
        # These are no part of the state. The first two are of the request in hand.
        self.origin = BINARY_ORIGIN
        self.figures: Figures | None = None  # see `Reporter.explain`
        self.remembers_everyone = False  # for reading a journal, whatever its rules
        self.before_forgetting: Callable[[History, i64], None] | None = None
        self._clock: Final = clock

    def entered(self, history: History, order: Order, terms: OrderTerms, origin: Origin) -> None:
        conditions = terms.conditions
        if conditions is not None and (conditions.is_stop_leg() or conditions.has_entry):
            is_stop = conditions.is_stop() and not conditions.takes_profit
            origin = Origin(
                origin.port, origin.stop_client_id if is_stop else origin.profit_client_id
            )
        scale = order.position.book.scale
        order.record = record = self._new_record(history, order.exchange_id, terms, scale, origin)
        history.add(record)

    def refused(
        self, history: History, last_exchange_id: i64, terms: OrderTerms, scale: Scale, reason: i64
    ) -> None:
        record = self._new_record(history, last_exchange_id, terms, scale, self.origin)
        record.state = u8(ORDER_REJECTED)
        history.add(record)
        self._end(history, record, ORDER_REJECTED, reason)

    def change_accepted(self, order: Order, record: OrderRecord) -> None:
        if len(self.origin.client_id) > 0:
            _history_of(order).rename(record, self.origin.client_id)

    def changed(self, order: Order, record: OrderRecord, reason: i64) -> None:
        """By its owner, or with a reason, by the venue."""
        record.price = order.price
        record.order_type = order.order_type
        record.open_quantity = order.quantity
        record.total_quantity = record.filled + order.quantity
        conditions = order.conditions
        if conditions is not None and not conditions.is_dormant:
            if record.conditions is not None:
                record.conditions.is_dormant = False
            if not conditions.is_stop():
                record.state = u8(ORDER_OPEN)
            elif not conditions.trails():
                record.stop_price = conditions.stop_price
        event = self._change(record, REPLACED, reason)
        event.origin = self.origin if reason == OK else None
        self._log(_history_of(order), event)

    def change_refused(self, order: Order, record: OrderRecord, reason: i64) -> None:
        event = self._change(record, REQUEST_REJECTED, reason)
        event.origin = self.origin
        event.figures = self.figures
        self._log(_history_of(order), event)

    def cancelled(self, order: Order, record: OrderRecord, reason: i64) -> None:
        self._end(_history_of(order), record, ORDER_CANCELLED, reason)

    def filled(self, order: Order, record: OrderRecord, trade: Trade, party: Party) -> None:
        history = _history_of(order)
        record.open_quantity -= trade.quantity
        record.filled += trade.quantity
        record.value += int(trade.price) * int(trade.quantity)
        record.fees += party.fee
        status: i64 = FILL if order.quantity == 0 else PARTIAL_FILL
        self._log(history, self._trade(record, status, trade, party))
        if order.quantity == 0:
            self._end(history, record, ORDER_FILLED, OK)

    def busted(self, trade: Trade, party: Party) -> OrderRecord | None:
        """Its trader may have left. The quantity is not opened again."""
        history = self.histories.get(party.trader_id)
        record = None if history is None else history.find(party.exchange_id)
        if history is None or record is None or record.filled < trade.quantity:
            return None
        record.filled -= trade.quantity
        record.busted += trade.quantity
        record.value -= int(trade.price) * int(trade.quantity)
        record.fees -= party.fee
        if record.is_open():
            record.total_quantity -= trade.quantity
        history.mark_busted(record, trade.trade_id)
        self._log(history, self._trade(record, BUSTED, trade, party))
        return record

    def guest_left(self, trader_id: int) -> None:
        if trader_id in self.histories:
            self.departed.append(trader_id)
            if len(self.departed) > MAX_DEPARTED_GUESTS:
                history = self.histories.pop(self.departed.pop(0))
                self._forget(history, history.size)

    def set_limit(self, limit: i64) -> None:
        self.limit = limit
        self._make_room()

    def forget_all(self) -> None:
        for history in self.histories.values():
            self._forget(history, history.size)

    def _new_record(
        self, history: History, exchange_id: i64, terms: OrderTerms, scale: Scale, origin: Origin
    ) -> OrderRecord:
        if history.is_empty():
            self.histories[history.trader_id] = history
        self.last_number += 1
        return OrderRecord(self.last_number, exchange_id, terms, scale, self._clock.now_ns, origin)

    def _change(self, record: OrderRecord, status: i64, reason: i64) -> Event:
        now_ns, total = self._clock.now_ns, record.total_quantity
        event = Event(record, now_ns, status, record.price, total, record.open_quantity)
        event.reason = u16(reason)
        event.stop_price = record.stop_price
        return event

    def _trade(self, record: OrderRecord, status: i64, trade: Trade, party: Party) -> Event:
        leaves = record.open_quantity if record.is_open() else i64(0)
        time_ns = self._clock.now_ns if status == BUSTED else trade.time_ns
        event = Event(record, time_ns, status, trade.price, trade.quantity, leaves)
        event.trade_id = trade.trade_id
        event.liquidity = u8(trade.liquidity_of(party))
        event.fee = party.fee
        return event

    def _log(self, history: History, event: Event) -> None:
        history.log_event(event)
        self.size += 1
        self._make_room()

    def _end(self, history: History, record: OrderRecord, state: i64, reason: i64) -> None:
        record.state = u8(state)
        if reason != OK:
            record.reason = u16(reason)
            record.figures = self.figures
        record.ended_ns = self._clock.now_ns
        history.log_end(record)
        self.size += 1
        self._make_room()

    def _make_room(self) -> None:
        while self.size > self.limit:
            most: i64 = 0
            for history in self.histories.values():
                most = max(most, history.size)
            # Many at a time, so that looking at every trader is rare.
            kept = most - min(_FORGOTTEN_AT_ONCE, most // 8 + 1)
            for history in self.histories.values():
                if history.size > kept:
                    self._forget(history, history.size - kept)

    def _forget(self, history: History, count: i64) -> None:
        if self.before_forgetting is not None:
            self.before_forgetting(history, count)
        history.forget(count)
        self.size -= count


def _history_of(order: Order) -> History:
    history = order.position.trader.history
    assert history is not None
    return history

# mypyc: compile
"""The orders' records as a snapshot holds them: each trader's records, and then its log."""

import json
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Final

from librt.strings import BytesWriter, write_i64_le, write_u64_le
from mypy_extensions import i64

from tradehall_protocol.wire.fields import write_i128
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.records.history import History
from tradehall_server.core.records.record import (
    BINARY_ORIGIN,
    LOST_EVENT,
    Event,
    OrderRecord,
    Origin,
)
from tradehall_server.engine.state.tables import PIECE_BYTES, Fields, pack_conditions

_END: Final = -1  # in place of an event's codes


def pack_records(exchange: Exchange) -> Iterator[bytes]:
    """In pieces, as the orders are. Rules that remember no orders give nothing."""
    if not exchange.rules.remembers_orders:
        return
    recorder, out = exchange.recorder, BytesWriter()
    write_i64_le(out, recorder.last_number)
    _pack_numbers(out, tuple(recorder.departed))
    remembered = [each.trader_id for each in exchange.traders.values() if each.history is not None]
    _pack_numbers(out, tuple(remembered))
    for history in recorder.histories.values():
        write_i64_le(out, history.trader_id)
        _pack_text(out, history.name)
        write_i64_le(out, history.forgotten)
        for record in history.records(0, False):
            _pack_record(out, record, not history.has_all_events(record))
            if len(out) >= PIECE_BYTES:
                yield out.getvalue()
                out = BytesWriter()
        write_i64_le(out, 0)
        for number in range(history.forgotten + 1, history.forgotten + history.size + 1):
            _pack_entry(out, history, number)
        write_i64_le(out, 0)
    yield out.getvalue()


def unpack_records(exchange: Exchange, data: bytes) -> None:
    """After the orders, which it joins to their records."""
    fields, recorder = Fields(data), exchange.recorder
    if not fields.remain():
        return
    recorder.last_number = fields.signed()
    recorder.departed.extend(_numbers(fields))
    for trader_id in _numbers(fields):
        present = exchange.traders[trader_id]
        present.history = History(trader_id, present.name)
    while fields.remain():
        history = History(fields.signed(), fields.text(), fields.signed())
        recorder.histories[history.trader_id] = history
        trader = exchange.traders.get(history.trader_id)
        if trader is not None:
            trader.history = history
        records: dict[int, OrderRecord] = {}
        while (number := fields.signed()) != 0:
            records[number] = record = _unpack_record(fields, number)
            history.add(record)
            if trader is not None and record.is_open():
                order = trader.orders.get(record.order_id)
                assert order is not None
                order.record = record
        while (number := fields.signed()) != 0:
            _unpack_entry(fields, history, records[number])
        recorder.size += history.size


def _pack_record(out: BytesWriter, record: OrderRecord, has_lost_events: bool) -> None:
    write_i64_le(out, record.number)
    write_u64_le(out, record.order_id)
    write_u64_le(out, record.listing_id)
    write_i64_le(out, record.asked_price)
    write_i64_le(out, record.asked_quantity)
    conditions = record.conditions
    codes = record.codes() | i64(has_lost_events) << 56 | i64(conditions is not None) << 57
    write_i64_le(out, codes)
    if conditions is not None:
        pack_conditions(out, conditions)
        write_i128(out, conditions.spend, True)
    write_i64_le(out, record.exchange_id)
    write_i64_le(out, record.entered_ns)
    _pack_text(out, "" if record.scale is PLAIN else _scale_as_text(record.scale))
    _pack_origin(out, record.origin)
    _pack_text(out, record.latest_client_id)
    write_i64_le(out, record.ended_ns)
    write_i64_le(out, record.price)
    write_i64_le(out, record.stop_price)
    write_i64_le(out, record.total_quantity)
    write_i64_le(out, record.open_quantity)
    write_i64_le(out, record.filled)
    write_i64_le(out, record.busted)
    write_i128(out, record.value, True)
    write_i128(out, record.fees, True)
    _pack_figures(out, record.figures)


def _unpack_record(fields: Fields, number: i64) -> OrderRecord:
    terms = OrderTerms()
    terms.order_id = fields.unsigned()
    terms.listing_id = fields.unsigned()
    terms.price = fields.signed()
    terms.quantity = fields.signed()
    codes = fields.signed()
    if codes >> 57 & 1:
        terms.conditions = fields.conditions()
        terms.conditions.spend = fields.amount()
    exchange_id, entered_ns = fields.signed(), fields.signed()
    scale, origin = _scale_of(fields.text()), _origin(fields) or BINARY_ORIGIN
    record = OrderRecord(number, exchange_id, terms, scale, entered_ns, origin)
    record.set_codes(codes)
    record.last_event = LOST_EVENT if codes >> 56 & 1 else 0
    record.latest_client_id = fields.text()
    record.ended_ns = fields.signed()
    record.price = fields.signed()
    record.stop_price = fields.signed()
    record.total_quantity = fields.signed()
    record.open_quantity = fields.signed()
    record.filled = fields.signed()
    record.busted = fields.signed()
    record.value = fields.amount()
    record.fees = fields.amount()
    record.figures = _figures(fields)
    return record


def _pack_entry(out: BytesWriter, history: History, number: i64) -> None:
    if ended := history.ended_by(number):
        write_i64_le(out, ended)
        write_i64_le(out, _END)
        return
    entry = history.entry(number)
    assert isinstance(entry, Event)
    write_i64_le(out, entry.record.number)
    write_i64_le(out, entry.codes() | i64(entry.is_busted) << 32)
    write_i64_le(out, entry.time_ns)
    write_i64_le(out, entry.price)
    write_i64_le(out, entry.quantity)
    write_i64_le(out, entry.leaves)
    write_i64_le(out, entry.trade_id)
    write_i64_le(out, entry.stop_price)
    write_i128(out, entry.fee, True)
    _pack_origin(out, entry.origin)
    _pack_figures(out, entry.figures)


def _unpack_entry(fields: Fields, history: History, record: OrderRecord) -> None:
    codes = fields.signed()
    if codes == _END:
        history.log_end(record)
        return
    time_ns, price, quantity = fields.signed(), fields.signed(), fields.signed()
    event = Event(record, time_ns, codes & 0xFF, price, quantity, fields.signed())
    event.set_codes(codes)
    event.is_busted = codes >> 32 != 0
    event.trade_id = fields.signed()
    event.stop_price = fields.signed()
    event.fee = fields.amount()
    event.origin = _origin(fields)
    event.figures = _figures(fields)
    history.log_event(event)


def _pack_origin(out: BytesWriter, origin: Origin | None) -> None:
    write_i64_le(out, i64(-1) if origin is None else origin.port)
    if origin is not None:
        _pack_text(out, origin.client_id)


def _origin(fields: Fields) -> Origin | None:
    port = fields.signed()
    if port < 0:
        return None
    client_id = fields.text()
    return Origin(port, client_id) if port != BINARY_ORIGIN.port or client_id else BINARY_ORIGIN


@lru_cache(maxsize=1024)
def _scale_as_text(scale: Scale) -> str:
    digits = (scale.price_decimals, scale.quantity_decimals, scale.amount_decimals)
    multiplier = f"{scale.multiplier.normalize():f}"
    return "" if scale == PLAIN else json.dumps([*digits, scale.shown_decimals, multiplier])


@lru_cache(maxsize=1024)
def _scale_of(text: str) -> Scale:
    if not text:
        return PLAIN
    price, quantity, amount, shown, multiplier = json.loads(text)
    return Scale(price, quantity, amount, shown, Decimal(multiplier))


def _pack_figures(out: BytesWriter, figures: Figures | None) -> None:
    _pack_text(out, "" if figures is None else json.dumps(figures))


def _figures(fields: Fields) -> Figures | None:
    text = fields.text()
    return Figures._make(json.loads(text)) if text else None


def _pack_text(out: BytesWriter, text: str) -> None:
    encoded = text.encode("utf-8", "surrogatepass") if len(text) > 0 else b""
    write_i64_le(out, len(encoded))
    out.write(encoded)


def _pack_numbers(out: BytesWriter, numbers: tuple[int, ...]) -> None:
    write_i64_le(out, len(numbers))
    for number in numbers:
        write_i128(out, number, True)


def _numbers(fields: Fields) -> tuple[int, ...]:
    return tuple([fields.amount() for _ in range(fields.signed())])

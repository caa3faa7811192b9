# mypyc: compile
"""Events and finished records as rows of a log. What most of them lack takes no room.

Each starts with its codes and its record's number. They are only ever in memory.
"""

from typing import Final, cast

from librt.strings import write_i64_le, write_u64_le
from mypy_extensions import i64

from tradehall_protocol.wire.codes import FILL, PARTIAL_FILL
from tradehall_protocol.wire.fields import write_i128
from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_protocol.wire.terms import Conditions, OrderTerms
from tradehall_server.core.records.log import Log, Row
from tradehall_server.core.records.record import BINARY_ORIGIN, Event, OrderRecord, Origin

_PLAIN: Final = PLAIN  # which, being of an interpreted module, would be looked up at each use

# Above the codes.
_IS_EVENT: Final = 1 << 56
_HAS_OBJECTS: Final = 1 << 57
_HAS_EVENTS: Final = 1 << 58
_IS_OF_TRADE: Final = 1 << 59
_HAS_ORIGIN: Final = 1 << 60

# Offsets in a row. The last three are in an event's, and the last two in that of a trade.
_CODES: Final = 0
_NUMBER: Final = 8
_PREVIOUS: Final = 16
_TRADE_ID: Final = 56
_END_OF_TRADE: Final = 80


def is_event(log: Log, entry: i64) -> bool:
    return log.word(entry, _CODES) & _IS_EVENT != 0


def record_number(log: Log, entry: i64) -> i64:
    return log.word(entry, _NUMBER)


def previous_event(log: Log, entry: i64) -> i64:
    """What was the `last_event` of this event's record until then."""
    return log.word(entry, _PREVIOUS)


def fills_trade_id(log: Log, entry: i64) -> i64:
    """0 if it is no fill."""
    codes = log.word(entry, _CODES)
    is_fill = codes & _IS_EVENT != 0 and (codes & 0xFF) in (FILL, PARTIAL_FILL)
    return log.word(entry, _TRADE_ID) if is_fill else i64(0)


def write_record(log: Log, record: OrderRecord) -> None:
    """All but its exchange id, which the index has."""
    has_objects = (
        record.origin is not BINARY_ORIGIN
        or record.scale is not _PLAIN
        or len(record.latest_client_id) > 0
        or record.conditions is not None
        or record.figures is not None
    )
    codes = record.codes() | (i64(_HAS_OBJECTS) if has_objects else i64(0))
    out = log.out
    write_i64_le(out, codes | _HAS_EVENTS if record.last_event != 0 else codes)
    write_i64_le(out, record.number)
    write_u64_le(out, record.order_id)
    write_u64_le(out, record.listing_id)
    write_i64_le(out, record.asked_price)
    write_i64_le(out, record.asked_quantity)
    write_i64_le(out, record.entered_ns)
    write_i64_le(out, record.ended_ns)
    if has_objects:
        objects = log.begin_objects()
        objects.append(record.origin)
        objects.append(record.scale)
        objects.append(record.latest_client_id)
        objects.append(record.conditions)
        objects.append(record.figures)
    if record.last_event != 0:
        write_i64_le(out, record.last_event)
        write_i64_le(out, record.price)
        write_i64_le(out, record.stop_price)
        write_i64_le(out, record.total_quantity)
        write_i64_le(out, record.open_quantity)
        write_i64_le(out, record.filled)
        write_i64_le(out, record.busted)
        write_i128(out, record.value, True)
        write_i128(out, record.fees, True)


def read_record(row: Row, exchange_id: i64) -> OrderRecord:
    """The row of a bust has its event, and then the record as that left it."""
    codes = row.signed()
    if codes & _IS_EVENT:
        row.skip(_END_OF_TRADE - _NUMBER)
        codes = row.signed()
    number = row.signed()
    terms = OrderTerms()
    terms.order_id = row.unsigned()
    terms.listing_id = row.unsigned()
    terms.price = row.signed()
    terms.quantity = row.signed()
    entered_ns, ended_ns = row.signed(), row.signed()
    if codes & _HAS_OBJECTS:
        origin, scale, latest_client_id, conditions, figures = row.objects(5)
        terms.conditions = cast(Conditions | None, conditions)
        record = OrderRecord(
            number, exchange_id, terms, cast(Scale, scale), entered_ns, cast(Origin, origin)
        )
        record.latest_client_id = cast(str, latest_client_id)
        record.figures = cast(Figures | None, figures)
    else:
        record = OrderRecord(number, exchange_id, terms, _PLAIN, entered_ns, BINARY_ORIGIN)
    record.set_codes(codes)
    record.ended_ns = ended_ns
    if codes & _HAS_EVENTS:
        record.last_event = row.signed()
        record.price = row.signed()
        record.stop_price = row.signed()
        record.total_quantity = row.signed()
        record.open_quantity = row.signed()
        record.filled = row.signed()
        record.busted = row.signed()
        record.value = row.amount()
        record.fees = row.amount()
    return record


def write_event(log: Log, event: Event) -> None:
    origin, out = event.origin, log.out
    has_objects = event.figures is not None or (origin is not None and origin is not BINARY_ORIGIN)
    codes = _IS_EVENT | event.codes() | (i64(_HAS_OBJECTS) if has_objects else i64(0))
    codes |= i64(_IS_OF_TRADE) if event.trade_id != 0 else i64(0)
    write_i64_le(out, codes if origin is None else codes | _HAS_ORIGIN)
    write_i64_le(out, event.record.number)
    write_i64_le(out, event.record.last_event)
    write_i64_le(out, event.time_ns)
    write_i64_le(out, event.price)
    write_i64_le(out, event.quantity)
    write_i64_le(out, event.leaves)
    if event.trade_id != 0:
        write_i64_le(out, event.trade_id)
        write_i128(out, event.fee, True)
    else:
        write_i64_le(out, event.stop_price)
    if has_objects:
        log.begin_objects().extend([origin, event.figures])


def read_event(row: Row, record: OrderRecord) -> Event:
    codes = row.signed()
    row.skip(16)
    time_ns, price, quantity = row.signed(), row.signed(), row.signed()
    event = Event(record, time_ns, codes & 0xFF, price, quantity, row.signed())
    event.set_codes(codes)
    if codes & _IS_OF_TRADE:
        event.trade_id = row.signed()
        event.fee = row.amount()
    else:
        event.stop_price = row.signed()
    if codes & _HAS_OBJECTS:
        origin, figures = row.objects(2)
        event.origin, event.figures = cast(Origin | None, origin), cast(Figures | None, figures)
    elif codes & _HAS_ORIGIN:
        event.origin = BINARY_ORIGIN
    return event

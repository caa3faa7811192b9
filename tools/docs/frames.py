"""A sample frame of each message of the binary protocol. A field's name chooses its value."""

import dataclasses
from collections.abc import Iterator

from tradehall_protocol import Message, encode
from tradehall_protocol.wire.description import Field, fields_of, frame_fields, layouts
from tradehall_protocol.wire.layout import Layout

SEQUENCE_NUMBER = 1
TIME_NS = 1_894_006_800_000_000_000  # 2030-01-07T09:00:00Z

_BY_NAME: dict[str, int | str] = {
    **{"name": "ann", "token": "secret", "symbol": "ANN", "heartbeat_ms": 1000},
    **{"order_id": 7, "stop_order_id": 8, "exchange_order_id": 42, "request_id": 9},
    **{"detail": 2, "net": -100, "realized": -12_500, "interval_ms": 100},
}
_BY_ENDING = {"price": 552_500, "quantity": 100}
_BYTES_PER_GROUP = 16


def sample(layout: Layout) -> Message:
    defaults = {each.name: each.default for each in dataclasses.fields(layout.kind)}
    values = (_value(each, defaults[each.name]) for each in fields_of(layout)[1:])
    message: Message = layout.kind(*values)
    return message


def table() -> Iterator[list[str]]:
    yield ["message", "its fields that are not 0", "frame"]
    for layout in layouts():
        message = sample(layout)
        frame = encode(message, sequence_number=SEQUENCE_NUMBER, timestamp_ns=TIME_NS)
        groups = (
            frame[each.offset : each.offset + each.size].hex(" ", -_BYTES_PER_GROUP)
            for each in frame_fields(message.TYPE)
        )
        values = ((name, getattr(message, name)) for name in layout.formats)
        shown = " ".join(f"{name}={value}" for name, value in values if value)
        yield [layout.kind.__name__, shown, f"`{' '.join(groups)}`"]


def _value(field: Field, default: object) -> object:
    named = _BY_NAME.get(field.name)
    if field.type == "text":
        return str(named or "abc")[: field.size]
    if isinstance(named, int):
        return named
    if default is not dataclasses.MISSING:
        return default
    if field.codes:
        return next(iter(field.codes)).value
    return _BY_ENDING.get(field.name.rpartition("_")[2], 1) if field.size >= 8 else 1

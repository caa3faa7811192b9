"""The wire as plain data, for `tradehall protocol`, the manual and transcripts.

It is read off the messages' classes and the enums, so a new message or code needs nothing here.
"""

import dataclasses
import re
import struct
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

from tradehall_protocol.wire import enums
from tradehall_protocol.wire.header import HEADER_FORMAT, HEADER_SIZE, VERSION
from tradehall_protocol.wire.layout import LAYOUTS, Layout
from tradehall_protocol.wire.meanings import MEANINGS
from tradehall_protocol.wire.prices import PRICE_SCALE
from tradehall_protocol.wire.senders import sender_of
from tradehall_protocol.wire.session import REVISION

Codes = type[IntEnum]

_INTEGERS = {"B": "u8", "H": "u16", "I": "u32", "Q": "u64", "q": "i64"}
_HEADER_NAMES = ("version", "payload_size", "sequence_number", "timestamp")


class Field(NamedTuple):
    name: str
    type: str  # an integer's, such as u64, or else char or text
    offset: int
    size: int
    codes: Codes | None = None


def snake_case(name: str) -> str:
    return re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


# A field holds the codes that it is named for.
CODES: dict[str, Codes] = {
    snake_case(name): kind
    for name, kind in vars(enums).items()
    if isinstance(kind, type) and issubclass(kind, IntEnum) and kind is not IntEnum
}
HEADER = [
    Field(name, _INTEGERS[code], struct.calcsize(f">{HEADER_FORMAT[:at]}"), struct.calcsize(code))
    for at, (name, code) in enumerate(zip(_HEADER_NAMES, HEADER_FORMAT, strict=True))
]
TYPE_FIELD = Field("type", "u16", 0, 2)


def layouts() -> list[Layout]:
    return [LAYOUTS[number] for number in sorted(LAYOUTS)]


@cache
def fields_of(layout: Layout) -> list[Field]:
    """The type is the first. Offsets count from the end of the header."""
    fields = [TYPE_FIELD]
    for each in dataclasses.fields(layout.kind):
        code, codes = each.metadata["format"], CODES.get(each.name)
        if codes is enums.Status and layout.kind.__name__ == "OrderResponse":
            codes = enums.ResponseStatus
        kind = "i128" if "is_amount" in each.metadata else _INTEGERS.get(code, "text")
        offset, size = fields[-1].offset + fields[-1].size, struct.calcsize(f">{code}")
        fields.append(
            Field(each.name, "char" if codes is enums.Side else kind, offset, size, codes)
        )
    return fields


def frame_fields(message_type: int) -> list[Field]:
    """With the header's, and offsets from the start of the frame."""
    layout = LAYOUTS.get(message_type)
    body = fields_of(layout) if layout else [TYPE_FIELD]
    return [*HEADER, *(each._replace(offset=HEADER_SIZE + each.offset) for each in body)]


def meaning_of(code: IntEnum) -> str:
    """In Markdown, or empty if the name says it all."""
    return MEANINGS.get(type(code), {}).get(code.name, "")


def describe_protocol() -> dict[str, Any]:
    return {
        "format": 1,
        "version": VERSION,
        "revision": REVISION,
        "price_scale": PRICE_SCALE,
        "header": {"size": HEADER_SIZE, "fields": list(map(_describe_field, HEADER))},
        "messages": [
            {
                "type": layout.kind.TYPE,
                "name": layout.kind.__name__,
                "from": sender_of(layout.kind.TYPE),
                "size": layout.size,
                "fields": list(map(_describe_field, fields_of(layout))),
            }
            for layout in layouts()
        ],
        "codes": {kind.__name__: list(map(_describe_code, kind)) for kind in CODES.values()},
    }


def _describe_field(field: Field) -> dict[str, Any]:
    described = field._asdict() | {"codes": field.codes and field.codes.__name__}
    return {key: value for key, value in described.items() if value is not None}


def _describe_code(code: IntEnum) -> dict[str, Any]:
    meaning = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", meaning_of(code)).replace("`", "")
    return {"name": code.name, "value": code.value} | ({"meaning": meaning} if meaning else {})

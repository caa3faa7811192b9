"""The wire as a header for C11 and C++11."""

from collections.abc import Iterable
from typing import Any

from tradehall_protocol.wire.description import describe_protocol, snake_case

_TOP = """\
/* Tradehall's binary protocol, as printed by `tradehall protocol --format c`.
 *
 * A frame is a struct th_header and then one message. The server answers in the byte order of the
 * first frame, so send these structs as they lie in memory. Text is UTF-8, padded with zero bytes,
 * and has no terminator when it fills its field.
 */
#ifndef TRADEHALL_H
#define TRADEHALL_H

#include <assert.h>
#include <stdint.h>

#define TH_VERSION {version} /* for the header */
#define TH_REVISION {revision} /* for a Hello */
#define TH_PRICE_SCALE {price_scale}"""
_AMOUNT = """\
/* Two's complement, in the connection's byte order. */
struct th_i128 {
    uint8_t bytes[16];
};"""
_TYPES = {
    **{f"u{bits}": f"uint{bits}_t" for bits in (8, 16, 32, 64)},
    **{"i64": "int64_t", "i128": "struct th_i128", "char": "char", "text": "char"},
}


def c_header() -> str:
    protocol = describe_protocol()
    messages = protocol["messages"]
    types = ({"name": snake_case(each["name"]), "value": each["type"]} for each in messages)
    parts = [
        _TOP.format_map(protocol),
        _enum("type", types),
        *(_enum(snake_case(name), codes) for name, codes in protocol["codes"].items()),
        "#pragma pack(push, 1)",
        _AMOUNT,
        _struct("header", protocol["header"]),
        *(f"/* From {_from(each)}. */\n{_struct(each['name'], each)}" for each in messages),
        "#pragma pack(pop)",
        "#endif",
    ]
    return "\n\n".join(parts)


def _from(message: dict[str, Any]) -> str:
    return "either side" if message["from"] == "both" else f"the {message['from']}"


def _enum(name: str, codes: Iterable[dict[str, Any]]) -> str:
    members = (
        f"    th_{name}_{code['name']} = {code['value']},".upper() + _comment(code.get("meaning"))
        for code in codes
    )
    return "\n".join([f"enum th_{name} {{", *members, "};"])


def _struct(name: str, layout: dict[str, Any]) -> str:
    kind, size = f"struct th_{snake_case(name)}", layout["size"]
    check = f'static_assert(sizeof({kind}) == {size}, "{kind} must be packed");'
    return "\n".join([f"{kind} {{", *map(_member, layout["fields"]), "};", check])


def _member(field: dict[str, Any]) -> str:
    length = f"[{field['size']}]" if field["type"] == "text" else ""
    codes = field.get("codes", "type" if field["name"] == "type" else None)
    comment = _comment(codes and f"enum th_{snake_case(codes)}")
    return f"    {_TYPES[field['type']]} {field['name']}{length};{comment}"


def _comment(text: str | None) -> str:
    return f" /* {text} */" if text else ""

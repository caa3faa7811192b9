"""The OpenAPI description of the operator's commands."""

from collections import defaultdict
from dataclasses import make_dataclass
from decimal import Decimal
from enum import IntEnum
from functools import cache
from typing import Any

import msgspec

from tradehall_protocol.wire.description import CODES
from tradehall_server.operator.arguments import enum_of, unwrap
from tradehall_server.operator.command import Command
from tradehall_server.operator.commands import COMMANDS
from tradehall_server.operator.transport import KEY_HEADER, KEY_PATTERN, Json

_Refusal = make_dataclass("Refusal", [("error", str)])
_PRICE = {"type": ["string", "number"], "description": "with up to four decimals"}
_KEY = {
    "name": KEY_HEADER,
    "in": "header",
    "required": False,
    "description": "A repeat with the same key gets the first answer, and changes nothing.",
    "schema": {"type": "string", "pattern": f"^{KEY_PATTERN}$"},
}


@cache
def describe_api() -> Json:
    (refusal, *answers), records = msgspec.json.schema_components(
        [_Refusal, *(each.answer.shape for each in COMMANDS)],
        ref_template="#/components/schemas/{name}",
    )
    for record in records.values():
        _write_ids_as_text(record)
    records |= {enum.__name__: _names(enum) for enum in CODES.values() if enum.__name__ in records}
    records["Rule"]["required"] = ["rule_id", "on", "do", "fired"]  # it has only the keys given
    paths: dict[str, Json] = defaultdict(dict)
    for each, answer in zip(COMMANDS, answers, strict=True):
        responses = {
            "200": {"description": "Done, and stored.", **_content(answer)},
            "default": {"description": "Refused, with the cause.", **_content(refusal)},
        }
        paths[each.path][each.method.lower()] = _operation(each) | {"responses": responses}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Tradehall's operator API", "version": "1"},
        "servers": [{"url": "/api/v1"}],
        "security": [{"operator": []}],
        "paths": paths,
        "components": {
            "schemas": records,
            "securitySchemes": {"operator": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(command: Command[..., Any]) -> Json:
    kinds = {name: each.annotation for name, each in command.parameters.items()} | {**command.keys}
    required = [name for name, each in command.parameters.items() if each.default is each.empty]
    body = {name: _schema(kind) for name, kind in kinds.items() if command.place_of(name) == "body"}
    operation: Json = {
        "operationId": command.handler.__name__,
        "tags": [command.subject],
        "description": command.description,
        "parameters": [
            {"name": name, "in": place, "required": name in required, "schema": _schema(kind)}
            for name, kind in kinds.items()
            if (place := command.place_of(name)) != "body"
        ],
    }
    if command.method != "GET":
        operation["parameters"].append(_KEY)
    if body:
        needed = [name for name in required if name in body]
        schema = {"type": "object", "properties": body, "required": needed}
        content = _content(schema | {"additionalProperties": False})
        operation["requestBody"] = {"required": bool(needed), **content}
    return operation


def _schema(kind: Any) -> Json:
    types, _ = unwrap(kind)
    if enum := enum_of(kind):
        return _names(enum)
    if Decimal in types:
        return _PRICE
    return {"type": "string"} if str in types and len(types) > 1 else msgspec.json.schema(kind)


def _names(enum: type[IntEnum]) -> Json:
    return {"type": "string", "enum": [each.name.lower() for each in enum]}


def _write_ids_as_text(record: Json) -> None:
    """An answer has them so, because JavaScript would round them."""
    for name, field in record.get("properties", {}).items():
        value = field.get("additionalProperties", field) if name.endswith("_ids") else field
        for choice in value.get("anyOf", [value]):
            if name.endswith(("_id", "_ids")) and choice.get("type") == "integer":
                choice.update(type="string", pattern="^[0-9]+$")


def _content(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}

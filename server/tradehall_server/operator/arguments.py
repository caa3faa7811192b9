"""The types of commands' parameters. Each type decides how a value is checked and described.

A number's bounds and a text's pattern are stated with `msgspec.Meta`.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from enum import IntEnum
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import msgspec
from msgspec import Meta

from tradehall_protocol import PRICE_SCALE
from tradehall_protocol.wire.prices import from_wire_price
from tradehall_protocol.wire.times import to_ns
from tradehall_server.core.bounds import MAX_POSITION, MAX_QUANTITY
from tradehall_server.network.json_fields import MAX_ID, Fields
from tradehall_server.operator.paging import MAX_ROWS
from tradehall_server.operator.records import Account, Price

TraderName = Account | str | int  # an account, or a trader's id
# A number that its command reads, since only that knows how many decimals it may have.
Exact = Annotated[Decimal, Meta(description="a decimal number")] | str | int
Setting = Price | bool  # a value of the venue file
Id = Annotated[int, Meta(ge=0, extra_json_schema={"maximum": MAX_ID})]  # too large for `le`
Quantity = Annotated[int, Meta(ge=1, le=MAX_QUANTITY)]
Rows = Annotated[int, Meta(ge=1, le=MAX_ROWS)]
Offset = Annotated[int, Meta(ge=0, le=2**31, description="how many rows to skip")]


def time_ns_of(time: datetime | None) -> int | None:
    """One with no zone is in UTC."""
    return None if time is None else to_ns(time if time.tzinfo else time.replace(tzinfo=UTC))


def keys_of(record: type, names: Iterable[str]) -> dict[str, Any]:
    """Some fields of a record, with their types."""
    return {name: record.__annotations__[name] for name in names}


def unwrap(kind: Any) -> tuple[set[Any], Meta]:
    """The types that a value other than None may have, and its constraints."""
    is_union = get_origin(kind) in (Union, UnionType)
    first, *others = (
        (each for each in get_args(kind) if each is not NoneType) if is_union else [kind]
    )
    base, meta = get_args(first) if get_origin(first) is Annotated else (first, Meta())
    return {base, *others}, meta


def enum_of(kind: Any) -> type[IntEnum] | None:
    enums = (each for each in unwrap(kind)[0] if isinstance(each, type))
    return next((each for each in enums if issubclass(each, IntEnum)), None)


def read_argument(fields: Fields, key: str, kind: Any) -> Any:
    """Raises UserError, which names the key. A price comes back as a Decimal."""
    types, meta = unwrap(kind)
    if enum := enum_of(kind):
        return fields.code(key, enum)
    if kind == Exact:
        return fields.value(key)
    if Decimal in types:
        return from_wire_price(fields.price(key) or 0)
    if types >= {int, str}:
        return fields.label(key)
    if types == {int}:
        greatest = meta.le or (meta.extra_json_schema or {}).get("maximum", MAX_POSITION)
        return fields.whole_number(key, int(meta.ge or 0), int(greatest))
    if types == {float}:  # like a price, it is above 0 and has four decimals at most
        number = (fields.price(key) or 0) / PRICE_SCALE
        if meta.le and number > meta.le:
            raise fields.mistake(key, f"must be at most {meta.le:,}")
        return number
    if types == {str}:
        return fields.text(key, meta.pattern or "(?s).*", meta.description or "text")
    if types == {datetime}:
        try:
            return datetime.fromisoformat(str(fields.value(key)))
        except ValueError:
            raise fields.mistake(key, "must be a time such as 2030-01-07T08:55:00Z") from None
    if types == {bool}:
        word = fields.value(key)  # a query has only text
        return word == "true" if word in ("true", "false") else fields.switch(key)
    try:
        return msgspec.convert(fields.value(key), kind, strict=False)
    except msgspec.ValidationError as error:
        raise fields.mistake(key, f"is wrong: {error}") from None

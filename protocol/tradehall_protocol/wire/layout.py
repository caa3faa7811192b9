"""Derives a message's packed layout, and its general codec, from the fields of its class."""

import dataclasses
import struct
from operator import attrgetter
from typing import Any, ClassVar, TypeVar, dataclass_transform

from tradehall_protocol.wire.header import HEADER_FORMAT


def _packed_as(code: str) -> Any:
    # A field's width is in its value, because the compiler does not keep annotations whole.
    def field(default: Any = dataclasses.MISSING) -> Any:
        return dataclasses.field(default=default, metadata={"format": code})

    return field


U8, U16, U32, U64, I64 = map(_packed_as, "BHIQq")


def I128(default: Any = dataclasses.MISSING) -> Any:
    """An amount of money. `struct` has no such integer, so it is packed as bytes."""
    return dataclasses.field(default=default, metadata={"format": "16s", "is_amount": True})


def text(size: int, default: Any = dataclasses.MISSING) -> Any:
    return _packed_as(f"{size}s")(default)


class Message:
    """The base of every message. ``TYPE`` is its number and ``SIZE`` its bytes, type included."""

    __slots__ = ()
    TYPE: ClassVar[int]
    SIZE: ClassVar[int]


class Layout:
    def __init__(self, kind: type[Any]) -> None:
        self.kind = kind
        self.formats = {field.name: field.metadata["format"] for field in dataclasses.fields(kind)}
        body = "".join(self.formats.values())
        self.size = struct.calcsize(f">H{body}")
        self._frame = [struct.Struct(f"{order}{HEADER_FORMAT}H{body}") for order in "><"]
        self._body = [struct.Struct(f"{order}{body}") for order in "><"]
        self.values = attrgetter("TYPE", *self.formats)
        self._has_bytes = "s" in body
        self._amounts = {f.name for f in dataclasses.fields(kind) if "is_amount" in f.metadata}

    def pack(self, message: Message, little: bool, version: int, number: int, time: int) -> bytes:
        values: Any = self.values(message)
        if self._has_bytes:
            fields = [self._packable(message, name, little) for name in self.formats]
            values = [message.TYPE, *fields]
        try:
            return self._frame[little].pack(version, self.size, number, time, *values)
        except struct.error as error:
            for name in self.formats:
                self._packable(message, name, little)
            raise ValueError(f"the header does not fit: {error}") from None

    def unpack(self, data: bytes, offset: int, little: bool) -> Message:
        values: Any = self._body[little].unpack_from(data, offset)
        if self._has_bytes:
            named = zip(self.formats, values, strict=True)
            values = [self._unpacked(name, value, little) for name, value in named]
        message: Message = self.kind(*values)
        return message

    def _unpacked(self, name: str, value: int | bytes, little: bool) -> int | str:
        if not isinstance(value, bytes):
            return value
        if name in self._amounts:
            return int.from_bytes(value, "little" if little else "big", signed=True)
        return value.rstrip(b"\0").decode(errors="replace")

    def _packable(self, message: Message, name: str, little: bool) -> int | bytes:
        value, code = getattr(message, name), self.formats[name]
        where = f"{self.kind.__name__}.{name}"
        if name in self._amounts:
            if not isinstance(value, int) or not -(2**127) <= value < 2**127:
                raise ValueError(f"{where} cannot hold {value!r}")
            return value.to_bytes(16, "little" if little else "big", signed=True)
        if code.endswith("s"):
            if len(encoded := value.encode()) > struct.calcsize(code):
                raise ValueError(f"{where} is longer than {struct.calcsize(code)} bytes")
            return bytes(encoded)
        try:
            struct.pack(f">{code}", value)
        except struct.error:
            raise ValueError(f"{where} cannot hold {value!r}") from None
        return int(value)


LAYOUTS: dict[int, Layout] = {}
M = TypeVar("M", bound=Message)


@dataclass_transform(field_specifiers=(U8, U16, U32, U64, I64, I128, text))
def message(kind: type[M]) -> type[M]:
    """Make a class of fields a message that the codec knows."""
    # The compiler would make TYPE a field, and put a filler in place of the usual docstring.
    kind.__annotations__.pop("TYPE", None)
    kind.__doc__ = f"{kind.__name__}({', '.join(_field_names(kind))})"
    # Generating these methods for each class would take a third of a command's start.
    kind.__eq__, kind.__hash__, kind.__repr__ = _equal, None, _describe  # type: ignore[assignment]
    kind = dataclasses.dataclass(slots=True, eq=False, repr=False)(kind)
    LAYOUTS[kind.TYPE] = layout = Layout(kind)
    kind.SIZE = layout.size
    return kind


def _field_names(kind: type[Message]) -> list[str]:
    return [*getattr(kind, "__match_args__", ()), *kind.__annotations__]


def _equal(one: Message, other: object) -> Any:
    if type(other) is not type(one):
        return NotImplemented
    values = LAYOUTS[one.TYPE].values
    return values(one) == values(other)


def _describe(message: Any) -> str:
    shown = (f"{name}={getattr(message, name)!r}" for name in message.__match_args__)
    return f"{type(message).__qualname__}({', '.join(shown)})"

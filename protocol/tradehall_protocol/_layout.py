"""Derives a message's packed layout from the annotations of its fields."""

import dataclasses
import struct
from operator import attrgetter
from typing import Annotated, Any, ClassVar, TypeVar, dataclass_transform, get_args

U8 = Annotated[int, "B"]
U16 = Annotated[int, "H"]
U32 = Annotated[int, "I"]
U64 = Annotated[int, "Q"]
I64 = Annotated[int, "q"]
Char = Annotated[int, "B"]
Text6 = Annotated[str, "6s"]
Text32 = Annotated[str, "32s"]
Text64 = Annotated[str, "64s"]
Text128 = Annotated[str, "128s"]

HEADER_FORMAT = "HHIQ"
HEADER_SIZE = 16


class Message:
    """The base of every message. ``TYPE`` is its number and ``SIZE`` its bytes, type included."""

    __slots__ = ()
    TYPE: ClassVar[int]
    SIZE: ClassVar[int]


class Layout:
    def __init__(self, kind: type[Any]) -> None:
        self.kind = kind
        self.formats = {field.name: get_args(field.type)[1] for field in dataclasses.fields(kind)}
        body = "".join(self.formats.values())
        self.size = struct.calcsize(f">H{body}")
        self._frame = [struct.Struct(f"{order}{HEADER_FORMAT}H{body}") for order in "><"]
        self._body = [struct.Struct(f"{order}{body}") for order in "><"]
        self._values = attrgetter("TYPE", *self.formats)
        self._has_text = "s" in body

    def pack(self, message: Message, little: bool, version: int, number: int, time: int) -> bytes:
        values: Any = self._values(message)
        if self._has_text:
            values = [message.TYPE, *(self._packable(message, name) for name in self.formats)]
        try:
            return self._frame[little].pack(version, self.size, number, time, *values)
        except struct.error as error:
            for name in self.formats:
                self._packable(message, name)
            raise ValueError(f"the header does not fit: {error}") from None

    def unpack(self, data: bytes, offset: int, little: bool) -> Message:
        values: Any = self._body[little].unpack_from(data, offset)
        if self._has_text:
            values = [_text(value) if isinstance(value, bytes) else value for value in values]
        message: Message = self.kind(*values)
        return message

    def _packable(self, message: Message, name: str) -> int | bytes:
        value, code = getattr(message, name), self.formats[name]
        where = f"{self.kind.__name__}.{name}"
        if code.endswith("s"):
            if len(encoded := value.encode()) > struct.calcsize(code):
                raise ValueError(f"{where} is longer than {struct.calcsize(code)} bytes")
            return bytes(encoded)
        try:
            struct.pack(f">{code}", value)
        except struct.error:
            raise ValueError(f"{where} cannot hold {value!r}") from None
        return int(value)


def _text(padded: bytes) -> str:
    return padded.rstrip(b"\0").decode(errors="replace")


LAYOUTS: dict[int, Layout] = {}
M = TypeVar("M", bound=Message)


@dataclass_transform()
def message(kind: type[M]) -> type[M]:
    """Make a class of annotated fields a message that the codec knows."""
    kind = dataclasses.dataclass(slots=True)(kind)
    LAYOUTS[kind.TYPE] = layout = Layout(kind)
    kind.SIZE = layout.size
    return kind

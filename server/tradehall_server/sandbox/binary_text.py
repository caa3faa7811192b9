"""Binary frames as a transcript shows them."""

import contextlib
from collections.abc import Callable, Iterator

from tradehall_protocol import Fault, FrameError, Logon, Message, Scale, format_price
from tradehall_protocol.wire.description import Field, fields_of, frame_fields
from tradehall_protocol.wire.framing import is_little_endian, payload_size, read_prefix
from tradehall_protocol.wire.header import HEADER_SIZE, PREFIX_SIZE, VERSION
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.senders import is_from_client
from tradehall_server.sandbox.transcript import HIDDEN, MAX_BYTES_SHOWN, PART_OF_A_TOKEN

_FIELD_AT_FAULT = {
    Fault.UNSUPPORTED_VERSION: "version",
    Fault.WRONG_SIZE: "payload_size",
    Fault.UNKNOWN_TYPE: "type",
}
_TOKEN = next(each for each in frame_fields(Logon.TYPE) if each.name == "token")
_PRICES = ("price", "tick", "trail_amount")
_QUANTITIES = ("quantity", "lot", "peak", "reserve", "imbalance", "net")
# These say nothing when they are 0.
_OPTIONAL = frozenset(
    [
        *("order_type", "time_in_force", "self_trade", "reason", "trade_id", "exchange_order_id"),
        *("stop_price", "trail_amount", "trail_percent", "expires_at", "peak", "hidden"),
        *("reduce_only", "takes_profit", "take_profit_price", "is_dormant", "entry_order_id"),
        *("exit_quantity", "exit_side", "exit_time_in_force", "exit_expires_at"),
        *("exit_reduce_only", "profit_order_id", "profit_order_type", "profit_price"),
        *("loss_order_id", "loss_stop_price", "loss_limit_price"),
    ]
)


class BinaryReader:
    def __init__(
        self,
        shows_bytes: bool,
        is_of_client: bool,
        scale_of: Callable[[Message], Scale] = lambda _: Scale(),
    ) -> None:
        self._scale_of = scale_of
        self._shows_bytes = shows_bytes
        self._is_of_client = is_of_client
        self._little: bool | None = None
        self._unread = b""
        self._has_failed = False

    def __call__(self, data: bytes) -> Iterator[str]:
        if self._has_failed:
            return
        is_last, data, start = not data, self._unread + data, 0
        try:
            while (end := self._end_of_frame(data, start)) <= len(data):
                yield self._describe(data[start:end])
                start = end
        except FrameError as error:
            self._has_failed = True
            field = next(f for f in frame_fields(0) if f.name == _FIELD_AT_FAULT[error.fault])
            yield self._describe_mistake(data[start:], field, str(error))
            return
        self._unread = data = data[start:]
        if is_last and data:
            fields = frame_fields(self._type_of(data))
            field = next(each for each in fields if each.offset + each.size > len(data))
            yield self._describe_mistake(data, field, f"the frame ends after {len(data)} bytes")

    def _end_of_frame(self, data: bytes, start: int) -> int:
        """As far as is known yet. Raises FrameError."""
        if len(data) - start < PREFIX_SIZE:
            return start + PREFIX_SIZE
        if self._little is None:
            self._little = is_little_endian(data, start)
        prefix = read_prefix(data, start, self._little)
        is_known = is_from_client(prefix.type) if self._is_of_client else prefix.type in LAYOUTS
        if prefix.version <= VERSION and not is_known:
            raise FrameError(Fault.UNKNOWN_TYPE, f"a client cannot send type {prefix.type}")
        return start + HEADER_SIZE + payload_size(prefix.version, prefix.payload_size, prefix.type)

    def _type_of(self, frame: bytes) -> int:
        return read_prefix(frame, 0, bool(self._little)).type if len(frame) >= PREFIX_SIZE else 0

    def _describe(self, frame: bytes) -> str:
        message = LAYOUTS[self._type_of(frame)].unpack(frame, PREFIX_SIZE, bool(self._little))
        text = describe(message, self._scale_of(message))
        return f"{text} [{self._in_hex(frame)}]" if self._shows_bytes else text

    def _describe_mistake(self, data: bytes, field: Field, cause: str) -> str:
        place = f"at {field.name} (byte {field.offset})"
        return f"bytes that cannot be read, {place}: {cause} [{self._in_hex(data)}]"

    def _in_hex(self, data: bytes) -> str:
        shown = data[:MAX_BYTES_SHOWN].hex(" ").split()
        secrets = [found.span() for found in PART_OF_A_TOKEN.finditer(data, 0, 2 * MAX_BYTES_SHOWN)]
        if self._type_of(data) == Logon.TYPE:
            secrets.append((_TOKEN.offset, _TOKEN.offset + _TOKEN.size))
        for start, end in secrets:
            shown[start:end] = ["**"] * len(shown[start:end])
        return " ".join(shown) + (" …" if len(data) > MAX_BYTES_SHOWN else "")


def describe(message: Message, scale: Scale) -> str:
    values = ((each, getattr(message, each.name)) for each in fields_of(LAYOUTS[message.TYPE])[1:])
    words = (
        f"{field.name}={_as_text(field, value, scale)}"
        for field, value in values
        if value or field.name not in _OPTIONAL
    )
    return " ".join([type(message).__name__, *words])


def _as_text(field: Field, value: int | str, scale: Scale) -> str:
    if isinstance(value, str):
        return HIDDEN if field.name == "token" and value else repr(value)
    if field.name.endswith(_PRICES):
        return scale.format_price(value)
    if field.name.endswith(_QUANTITIES):
        return scale.format_quantity(value)
    if field.name == "trail_percent":
        return format_price(value)
    if field.codes:
        with contextlib.suppress(ValueError):
            return field.codes(value).name
    return str(value)

"""FIX messages as a transcript shows them."""

import re
from collections.abc import Iterator

from tradehall_protocol import FrameError
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.sandbox.transcript import HIDDEN, MAX_BYTES_SHOWN, PART_OF_A_TOKEN

_KIND_NAMES = {
    code: name.title().replace("_", "") for name, code in vars(kinds).items() if name.isupper()
}
# With SecureData and NewPassword.
_SECRET_TAGS = (tags.PASSWORD, tags.RAW_DATA, 91, 925)
_FRAMING_TAGS = (tags.BEGIN_STRING, tags.BODY_LENGTH, tags.CHECK_SUM)
# By the tag alone, since the separators may be what is wrong.
_SECRET = re.compile(rf"(?<![0-9])({'|'.join(map(str, _SECRET_TAGS))})=[^\x01]*".encode())
_BEGIN_STRING = re.compile(rb"8=FIX[^\x01=]{0,10}\x01")
_BODY_LENGTH = re.compile(rb"9=([0-9]{1,18})\x01")
_CHECK_SUM = re.compile(rb"(?<=\x01)10=([^\x01]{0,8})\x01")


class FixReader:
    def __init__(self, shows_bytes: bool, max_bytes: int) -> None:
        self._left_out = () if shows_bytes else _FRAMING_TAGS
        self._max_bytes = max_bytes
        self._unread = b""

    def __call__(self, data: bytes) -> Iterator[str]:
        is_last, data, offset = not data, self._unread + data, 0
        while offset < len(data):
            try:
                message, end = cut(data, offset, self._max_bytes)
            except FrameError:
                message, end = None, len(data)
            if end == offset and not is_last:
                break
            end = end if end > offset else len(data)
            yield self._describe(message) if message else self._describe_garbled(data[offset:end])
            offset = end
        self._unread = data[offset:]

    def _describe(self, message: Message) -> str:
        written = (
            (message.tag_as_written(at), message.value_at(at)) for at in range(message.field_count)
        )
        shown = (
            f"{tag}={HIDDEN if int(tag) in _SECRET_TAGS else value}"
            for tag, value in written
            if int(tag) not in self._left_out
        )
        return f"{_KIND_NAMES.get(message.kind, 'Unknown')} {'|'.join(shown)}"

    def _describe_garbled(self, data: bytes) -> str:
        hidden = HIDDEN.encode()
        shown = PART_OF_A_TOKEN.sub(hidden, _SECRET.sub(rb"\1=" + hidden, data))[:MAX_BYTES_SHOWN]
        # A bar that was sent in place of the separator must not look like one.
        text = (
            shown.replace(b"|", rb"\x7c").replace(b"\x01", b"|").decode(errors="backslashreplace")
        )
        return f"{len(data)} garbled bytes, at {self._mistake_in(data)}: {text}"

    def _mistake_in(self, data: bytes) -> str:
        if not (begin := _BEGIN_STRING.match(data)):
            return "BeginString (8), which must come first and end with the byte 1"
        if not (length := _BODY_LENGTH.match(data, begin.end())):
            return "BodyLength (9), which must come second"
        if int(length[1]) > self._max_bytes:
            return f"BodyLength (9), which is over {self._max_bytes}"
        if not (trailer := _CHECK_SUM.search(data, length.end())):
            return "CheckSum (10), which never came"
        if (size := trailer.start() - length.end()) != int(length[1]):
            return f"BodyLength (9), which should be {size}"
        if trailer[1] != (total := b"%03d" % (sum(data[: trailer.start()]) % 256)):
            return f"CheckSum (10), which should be {total.decode()}"
        if not data.startswith(b"35=", length.end()):
            return "MsgType (35), which must come third"
        return "a field that is not TAG=VALUE"

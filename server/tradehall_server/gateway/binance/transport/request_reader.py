"""Finds HTTP requests in a connection's bytes."""

import re
from typing import NamedTuple

import h11

_REQUEST_LINE = re.compile(rb"(GET|POST|PUT|DELETE) ([!-~]+) HTTP/1\.1(?=\r\n)")


class HttpRequest(NamedTuple):
    method: str
    target: str
    version: bytes
    headers: dict[bytes, bytes]
    body: bytes
    parsed: h11.Request | None  # for a handshake, whose headers may repeat


class RequestReader:
    """Bytes count as used only once their request is whole, so a slow one meets its deadline.

    A client sends the same headers time after time, so h11 reads them only when they change.
    """

    _head: h11.Request | None

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._known_bytes = b""
        self._known_headers: dict[bytes, bytes] = {}
        self._begin()

    def read(self, data: bytes, start: int) -> tuple[int, HttpRequest | None]:
        """With where it ends. Raises h11.RemoteProtocolError."""
        if self._known_bytes and not self._fed:
            line = _REQUEST_LINE.match(data, start, start + self._most_bytes)
            if line and data.startswith(self._known_bytes, line.end()):
                headers, begin = self._known_headers, line.end() + len(self._known_bytes)
                end = begin + int(headers.get(b"content-length", 0))
                if end <= min(len(data), start + self._most_bytes):
                    method, target, body = line[1].decode(), line[2].decode(), data[begin:end]
                    return end, HttpRequest(method, target, b"1.1", headers, body, None)
        return self._parse(data, start)

    def _parse(self, data: bytes, start: int) -> tuple[int, HttpRequest | None]:
        if more := data[start + self._fed : start + self._most_bytes]:
            self._parser.receive_data(more)
            self._fed += len(more)
        while more and (event := self._parser.next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.Request):
                self._head = event
            elif isinstance(event, h11.Data):
                self._body += event.data
            else:
                end = start + self._fed - len(self._parser.trailing_data[0])
                return end, self._finish(data[start:end])
        if self._fed == self._most_bytes:
            raise h11.RemoteProtocolError("too large", 413)
        return start, None

    def _finish(self, whole: bytes) -> HttpRequest:
        head, body = self._head, self._body
        assert head is not None
        headers, line = dict(head.headers), _REQUEST_LINE.match(whole)
        if line and b"transfer-encoding" not in headers and b"upgrade" not in headers:
            self._known_bytes = whole[line.end() : len(whole) - len(body)]
            self._known_headers = headers
        self._begin()
        method, target = head.method.decode(), head.target.decode()
        return HttpRequest(method, target, head.http_version, headers, body, head)

    def _begin(self) -> None:
        self._parser = h11.Connection(h11.SERVER, self._most_bytes)
        self._fed = 0
        self._head = None
        self._body = b""

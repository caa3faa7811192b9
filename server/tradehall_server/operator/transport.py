"""Carries a call of the operator's API to a venue, and brings back its JSON."""

import http.client
import json
import math
import secrets
import ssl
import time
from collections.abc import Iterable
from contextlib import closing
from enum import Enum
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from tradehall_server.errors import UserError

DEFAULT_URL = "http://127.0.0.1:8080"
KEY_HEADER = "Idempotency-Key"
KEY_PATTERN = "[!-~]{1,128}"
AGE_HEADER = "Idempotency-Age-Ms"  # how long ago the key was first sent
_TIMEOUT_S = 15
_RETRY_AFTER_S = (0.1, 0.5)
_MAX_ANSWER_BYTES = 64 * 2**20

Json = dict[str, Any]


class OperatorError(UserError):
    """The venue refused a call, with this HTTP `status`, or it gave no answer and that is None."""

    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status


class _AnswerLostError(OSError):
    """The request may have reached the venue."""


class Transport:
    def get(self, *path: object, **query: object) -> Json:
        given = {key: _as_text(value) for key, value in query.items() if value is not None}
        return self.call("GET", path, given, None)

    def post(self, *path: object, body: Json | None = None) -> Json:
        return self.call("POST", path, {}, body)

    def patch(self, *path: object, body: Json) -> Json:
        return self.call("PATCH", path, {}, body)

    def delete(self, *path: object) -> Json:
        return self.call("DELETE", path, {}, None)

    def exchange(
        self, method: str, path: list[str], query: dict[str, str], body: str
    ) -> tuple[int, Json]:
        """The status and the answer."""
        raise NotImplementedError

    def call(
        self, method: str, path: Iterable[object], query: dict[str, str], body: Json | None
    ) -> Json:
        text = "" if body is None else json.dumps(_with_names(body), default=str)
        status, answer = self.exchange(method, [str(step) for step in path], query, text)
        if status != 200:
            raise OperatorError(str(answer.get("error", f"the server answered {status}")), status)
        return answer


def _as_text(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool) else str(value)


class HttpTransport(Transport):
    def __init__(
        self, url: str, token: str | None, tls: ssl.SSLContext | None, key: str | None = None
    ) -> None:
        """With no `key`, each command has a new Idempotency-Key."""
        self._key = key
        self._token = token
        self._tls = tls
        scheme = "" if "://" in url else "https://" if tls else "http://"
        try:
            self._url = urlsplit(scheme + url)
            is_sound = self._url.hostname and self._url.port != 0 and self._url.username is None
        except ValueError:
            is_sound = False
        if not is_sound or self._url.scheme not in ("http", "https"):
            raise OperatorError(f"{url!r} is not a web address such as {DEFAULT_URL}")
        if tls and self._url.scheme == "http":
            raise OperatorError("TLS needs an https:// address")

    def exchange(
        self, method: str, path: list[str], query: dict[str, str], body: str
    ) -> tuple[int, Json]:
        steps = (quote(step, safe="", errors="replace") for step in path)
        target = "/".join([self._url.path.rstrip("/"), "api/v1", *steps])
        if query:
            target += f"?{urlencode(query, errors='replace')}"
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        try:
            if method == "GET":
                return self._attempt(method, target, body, headers)
            return self._give_once(method, target, body, headers)
        except OSError as error:
            raise OperatorError(
                f"no answer from {self._url.geturl()}: {error.strerror or error}; "
                "the URL must name the port of `serve --http-port`"
            ) from None

    def _give_once(
        self, method: str, target: str, body: str, headers: dict[str, str]
    ) -> tuple[int, Json]:
        """A command whose answer is lost is sent again, and its key keeps it from acting twice."""
        headers[KEY_HEADER] = self._key or secrets.token_urlsafe()
        if not self._key:  # a key that was given may have been sent by an earlier run
            headers[AGE_HEADER] = "0"
        began, may_have_acted = time.monotonic(), False
        for pause_s in (0, *_RETRY_AFTER_S):
            if may_have_acted:
                time.sleep(pause_s)
                headers[AGE_HEADER] = str(math.ceil(1000 * (time.monotonic() - began)))
            try:
                status, answer = self._attempt(method, target, body, headers)
                if not (may_have_acted and status == HTTPStatus.SERVICE_UNAVAILABLE):
                    return status, answer
            except _AnswerLostError:
                may_have_acted = True
            except OSError:
                if not may_have_acted:
                    raise
        raise OperatorError(
            f"no answer from {self._url.geturl()}: the command was sent, and may have taken effect"
        )

    def _attempt(
        self, method: str, target: str, body: str, headers: dict[str, str]
    ) -> tuple[int, Json]:
        try:
            with closing(self._connection()) as connection:
                connection.connect()
                try:
                    connection.request(method, target, body or None, headers)
                    response = connection.getresponse()
                    text = response.read(_MAX_ANSWER_BYTES)
                except OSError as error:
                    raise _AnswerLostError(error.strerror or str(error)) from None
                if response.length and len(text) < _MAX_ANSWER_BYTES:
                    raise _AnswerLostError("the answer was cut short")
            answer = json.loads(text)
        except ssl.SSLError:  # a bad certificate is a ValueError too
            raise
        except (http.client.HTTPException, ValueError):
            answer = None
        if not isinstance(answer, dict):
            raise OperatorError(f"{self._url.geturl()} is not the HTTP port of a Tradehall server")
        return response.status, answer

    def _connection(self) -> http.client.HTTPConnection:
        if self._url.scheme == "http":
            return http.client.HTTPConnection(self._url.netloc, timeout=_TIMEOUT_S)
        return http.client.HTTPSConnection(self._url.netloc, timeout=_TIMEOUT_S, context=self._tls)


def _with_names(body: Json) -> Json:
    """The API takes a side, phase or reason by its name."""
    return {k: each.name.lower() if isinstance(each, Enum) else each for k, each in body.items()}

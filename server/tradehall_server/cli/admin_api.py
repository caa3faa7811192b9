"""A client of the operator's API. It needs only the standard library, so a base install has it."""

import http.client
import json
from contextlib import closing
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from tradehall_server.cli.connection_flags import tls_context
from tradehall_server.errors import UserError

DEFAULT_URL = "http://127.0.0.1:8080"
_TIMEOUT_S = 15
_MAX_ANSWER_BYTES = 64 * 2**20

Json = dict[str, Any]


class AdminApi:
    def __init__(self, url: str, token: str | None, ca_file: str | None) -> None:
        self._token = token
        self._context = tls_context(ca_file) if ca_file else None
        scheme = "" if "://" in url else "https://" if ca_file else "http://"
        try:
            self._url = urlsplit(scheme + url)
            is_sound = self._url.hostname and self._url.port != 0 and self._url.username is None
        except ValueError:
            is_sound = False
        if not is_sound or self._url.scheme not in ("http", "https"):
            raise UserError(f"--url: {url!r} is not a web address such as {DEFAULT_URL}")
        if ca_file and self._url.scheme == "http":
            raise UserError("--tls-ca needs an https:// address")

    def get(self, *path: str, **query: object) -> Json:
        given = {key: value for key, value in query.items() if value is not None}
        return self._call("GET", f"{self._target(path)}?{urlencode(given, errors='replace')}", None)

    def post(self, *path: str, body: Json | None = None) -> Json:
        return self._call("POST", self._target(path), None if body is None else json.dumps(body))

    def delete(self, *path: str) -> Json:
        return self._call("DELETE", self._target(path), None)

    def patch(self, *path: str, body: Json) -> Json:
        return self._call("PATCH", self._target(path), json.dumps(body))

    def _target(self, path: tuple[str, ...]) -> str:
        steps = (quote(step, safe="", errors="replace") for step in path)
        return "/".join([self._url.path.rstrip("/"), "api/v1", *steps])

    def _call(self, method: str, target: str, body: str | None) -> Json:
        status, answer = self._exchange(method, target, body)
        if status == 401 and not self._token:
            raise UserError(
                "give the operator's token, in TRADEHALL_OPERATOR_TOKEN or --operator-token"
            )
        if status != 200:
            raise UserError(str(answer.get("error", f"the server answered {status}")))
        return answer

    def _exchange(self, method: str, target: str, body: str | None) -> tuple[int, Json]:
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        where = self._url.geturl()
        try:
            with closing(self._connection()) as connection:
                connection.request(method, target, body, headers)
                response = connection.getresponse()
                answer = json.loads(response.read(_MAX_ANSWER_BYTES))
        except OSError as error:
            raise UserError(
                f"no answer from {where}: {error.strerror or error}; "
                "--url must name the port of `serve --http-port`"
            ) from None
        except (http.client.HTTPException, ValueError):
            answer = None
        if not isinstance(answer, dict):
            raise UserError(f"{where} is not the HTTP port of a Tradehall server")
        return response.status, answer

    def _connection(self) -> http.client.HTTPConnection:
        if self._url.scheme == "http":
            return http.client.HTTPConnection(self._url.netloc, timeout=_TIMEOUT_S)
        return http.client.HTTPSConnection(
            self._url.netloc, timeout=_TIMEOUT_S, context=self._context
        )

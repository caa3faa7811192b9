# mypyc: compile
"""A request's parameters, each as the text that was sent."""

import re
from collections.abc import Mapping
from typing import Final, TypeVar, final
from urllib.parse import unquote_plus

from msgspec import json

from tradehall_protocol.wire.prices import to_units
from tradehall_server.gateway.binance import errors
from tradehall_server.gateway.binance.errors import ApiError

T = TypeVar("T")

_MOST_DIGITS: Final = 18  # that always fit a native integer
# Binance takes no exponent, but its own SDK writes small floats with one.
_DECIMAL: Final = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
_CLIENT_ID: Final = re.compile(r"[.A-Z:/a-z0-9_-]{1,36}")
_SWITCH: Final = {"true": True, "false": False}


@final
class Params:
    """An empty value counts as none. An order list's legs are read under their `prefix`."""

    def __init__(self, values: dict[str, str], prefix: str = "") -> None:
        self.values = values
        self._prefix = prefix

    def get(self, key: str) -> str:
        return self.values.get(self.name(key) if self._prefix else key, "")

    def under(self, prefix: str) -> "Params":
        return Params(self.values, prefix)

    def name(self, key: str) -> str:
        return f"{self._prefix}{key[0].upper()}{key[1:]}" if self._prefix else key

    def text(self, key: str) -> str:
        if text := self.get(key):
            return text
        words = "was not sent, was empty/null, or malformed."
        raise ApiError(errors.MISSING, f"Mandatory parameter '{self.name(key)}' {words}")

    def forbid(self, *keys: str) -> None:
        for key in keys:
            if self.get(key):
                text = f"Parameter '{self.name(key)}' sent when not required."
                raise ApiError(errors.NOT_REQUIRED, text)

    def whole(self, key: str) -> int | None:
        if not (text := self.get(key)):
            return None
        if not _is_digits(text, _MOST_DIGITS):
            raise self._illegal(key, f"^[0-9]{{1,{_MOST_DIGITS}}}$")
        return int(text)

    def limit(self, usual: int = 500, most: int = 1000) -> int:
        return min(self.whole("limit") or usual, most)

    def units(self, key: str, decimals: int, most: int = 2**63 - 1) -> int:
        """With so many implied decimals. What is far too large becomes `most`."""
        whole, point, fraction = self.text(key).partition(".")
        has_plain_end = not point or _is_digits(fraction, min(decimals, _MOST_DIGITS))
        if has_plain_end and _is_digits(whole, _MOST_DIGITS):
            return min(int(whole + fraction + "0" * (decimals - len(fraction))), most)
        text = self._matching(key, _DECIMAL)
        try:
            return min(to_units(text, decimals, key, 10**150), most)
        except ValueError:
            text = f"Parameter '{self.name(key)}' has too much precision."
            raise ApiError(errors.TOO_PRECISE, text) from None

    def client_id(self, key: str) -> str:
        return self._matching(key, _CLIENT_ID) if self.get(key) else ""

    def choice(self, key: str, choices: Mapping[str, T], usual: str = "", code: int = 0) -> T:
        """With no usual one it is mandatory."""
        text = self.get(key) or usual or self.text(key)
        if text in choices:
            return choices[text]
        if code:
            raise ApiError(code)
        raise self._illegal(key, ", ".join(choices))

    def switch(self, key: str) -> bool:
        return Params({key: self.get(key).lower()}).choice(key, _SWITCH, "false")

    def _matching(self, key: str, pattern: re.Pattern[str]) -> str:
        text = self.text(key)
        if not pattern.fullmatch(text):
            raise self._illegal(key, f"^{pattern.pattern}$")
        return text

    def _illegal(self, key: str, legal: str) -> ApiError:
        text = (
            f"Illegal characters found in parameter '{self.name(key)}'; legal range is '{legal}'."
        )
        return ApiError(errors.BAD_CHARACTERS, text)


def _is_digits(text: str, most: int) -> bool:
    """It takes a tenth of a pattern's time."""
    if not 0 < len(text) <= most:
        return False
    return all(ord("0") <= ord(text[at]) <= ord("9") for at in range(len(text)))


def form_fields(text: str) -> dict[str, str]:
    """Of two with one name, the later wins."""
    fields: dict[str, str] = {}
    for field in text.split("&"):
        key, _, value = field.partition("=")
        if "%" in field or "+" in field:
            key, value = unquote_plus(key), unquote_plus(value)
        if field:
            fields[key] = value
    return fields


def json_fields(given: object) -> dict[str, str] | None:
    """Those of the WebSocket API. None if these are no parameters."""
    if not isinstance(given, dict):
        return None
    fields: dict[str, str] = {}
    try:
        for key, value in given.items():
            if value is not None:
                fields[key] = value if isinstance(value, str) else json.encode(value).decode()
    except RecursionError:
        return None
    return fields


def sorted_form(fields: dict[str, str]) -> str:
    """What a request of the WebSocket API signs."""
    return "&".join([f"{key}={fields[key]}" for key in sorted(fields) if key != "signature"])


def without_signature(text: str) -> str:
    return "&".join([each for each in text.split("&") if not each.startswith("signature=")])

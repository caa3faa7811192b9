"""A JSON object from outside, whose every mistake is named with its key."""

import json
import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from tradehall_protocol.wire.prices import ungrouped
from tradehall_server.core.bounds import MAX_POSITION
from tradehall_server.errors import UserError
from tradehall_server.venue.config.toml_section import TomlSection

MAX_MESSAGE_BYTES = 4096
MAX_ID = 2**64 - 1


def parse_object(data: str | bytes) -> dict[str, Any]:
    try:
        values = json.loads(data, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError):
        raise UserError("the message is not valid JSON") from None
    if not isinstance(values, dict):
        raise UserError("the message must be a JSON object")
    return values


def as_id(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,20}", text) and int(text) <= MAX_ID else None


class Fields(TomlSection):
    """A null counts as absent. A whole number may come in quotes, since JavaScript rounds them."""

    def __init__(self, values: dict[str, Any], known: Collection[str] | None = None) -> None:
        super().__init__({k: value for k, value in values.items() if value is not None}, "", known)

    def whole_number(self, key: str, least: int, greatest: int = MAX_POSITION) -> int | None:
        value = self._values.get(key)
        if isinstance(value, str) and re.fullmatch("-?[0-9]{1,30}", digits := ungrouped(value)):
            self._values[key] = int(digits)
        return super().whole_number(key, least, greatest)

    def number(
        self, key: str, decimals: int, least: int, greatest: int, name: str = "price"
    ) -> int | None:
        if isinstance(value := self._values.get(key), str):
            self._values[key] = ungrouped(value)
        return super().number(key, decimals, least, greatest, name)

    def table(self, key: str, known: Collection[str] | None) -> TomlSection:
        """It may come as the text of a JSON object, as it does from the command line."""
        if isinstance(value := self._values.get(key), str) and value.startswith("{"):
            self._values[key] = parse_object(value)
        return super().table(key, known)

    def value(self, key: str) -> Any:
        """Unchecked."""
        return self._values[key]

    def as_given(self) -> dict[str, str]:
        """For the log."""
        return {key: str(value) for key, value in self._values.items()}

    def unsigned(self, key: str) -> int:
        """A u64 that must be there."""
        self.require(key)
        return self.whole_number(key, 0, MAX_ID) or 0

"""A TOML table whose every mistake is named with its key."""

import copy
import difflib
import re
from collections.abc import Collection, Iterator
from datetime import time
from decimal import Decimal
from enum import IntEnum
from typing import Any, TypeVar

from tradehall_protocol import Scale
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_text, to_units
from tradehall_server.core.bounds import MAX_POSITION, MAX_PRICE, MAX_UNITS
from tradehall_server.core.instrument import MOST_DECIMALS
from tradehall_server.core.rules import Size
from tradehall_server.errors import UserError

Code = TypeVar("Code", bound=IntEnum)


class TomlSection:
    """Each getter returns None for a key that is absent."""

    def __init__(self, values: dict[str, Any], where: str, known: Collection[str] | None) -> None:
        self._values = values
        self._where = where
        for key in values:
            if known is not None and key not in known:
                close = difflib.get_close_matches(key, known, n=1)
                hint = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
                raise self.mistake(key, f"is not a key; {hint}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def mistake(self, key: str, what: str) -> UserError:
        return UserError(f"{self._where}{key if key.isprintable() else repr(key)} {what}")

    def without(self, keys: Collection[str]) -> "TomlSection":
        others = copy.copy(self)
        others._values = {key: value for key, value in self._values.items() if key not in keys}
        return others

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self._values:
                raise self.mistake(key, "is missing")

    def whole_number(self, key: str, least: int, greatest: int = MAX_POSITION) -> int | None:
        value: int | None = self._typed(key, int, "a whole number")
        if value is not None and not least <= value <= greatest:
            raise self.mistake(key, f"must be from {least:,} to {greatest:,}, not {value}")
        return value

    def switch(self, key: str) -> bool | None:
        value: bool | None = self._typed(key, bool, "true or false")
        return value

    def text(self, key: str, pattern: str, described: str) -> str | None:
        value: str | None = self._typed(key, str, "text in quotes")
        if value is not None and not re.fullmatch(pattern, value):
            raise self.mistake(key, f"must be {described}")
        return value

    def secret(self, key: str) -> str:
        """Empty if it is not text. Nothing is raised, since a mistake would quote it."""
        value = self._values.get(key)
        return value if isinstance(value, str) else ""

    def label(self, key: str) -> str | None:
        """A name or an id, in quotes or not."""
        if type(value := self._values.get(key)) is int:
            self._values[key] = str(value)
        return self.text(key, ".{1,64}", "1 to 64 characters")

    def fraction(self, key: str) -> float | None:
        value = self._values.get(key)
        is_number = type(value) in (int, Decimal) and not Decimal(value or 0).is_nan()
        if value is not None and not (is_number and 0 <= value <= 1):
            raise self.mistake(key, f"must be a number from 0 to 1, not {_shown(value)}")
        return None if value is None else float(value)

    def texts(self, key: str) -> tuple[str, ...] | None:
        values = self._typed(key, list, "a list")
        if values is not None and not all(isinstance(value, str) for value in values):
            raise self.mistake(key, "must be a list of text in quotes")
        return None if values is None else tuple(values)

    def code(self, key: str, codes: type[Code]) -> Code | None:
        """A member of the enum, by its name in any case."""
        names = [code.name.lower() for code in codes]
        name = self.text(key, f"(?ai:{'|'.join(names)})", f"one of {', '.join(names)}")
        return None if name is None else codes[name.upper()]

    def time_of_day(self, key: str) -> time | None:
        """In quotes, or as TOML's own local time."""
        value = self._values.get(key)
        if value is None or isinstance(value, time):
            return value
        pattern = "([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}"
        text = self.text(key, pattern, 'a time from "00:00" to "23:59:59"') or ""
        hour, minute, second = map(int, f"{text}:0".split(":")[:3])
        return time(hour, minute, second)

    def price(self, key: str, least: int = 1) -> int | None:
        """Or any other number with four implied decimals."""
        return self.number(key, PRICE_DECIMALS, least, MAX_PRICE)

    def number(
        self, key: str, decimals: int, least: int, greatest: int, name: str = "price"
    ) -> int | None:
        """In quotes or not. It and its bounds are integers with so many implied decimals."""
        if key not in self._values:
            return None
        value = self._values[key]
        written = str(value) if isinstance(value, float) else value
        try:
            # The protocol's reader would refuse a negative one with bounds that are not ours.
            is_negative = str(value).lstrip().startswith("-")
            units = (
                -1 if is_negative else to_units(written, decimals, name, max(2**64 - 1, greatest))
            )
        except (TypeError, ValueError) as error:
            raise self.mistake(key, f"is wrong: {error}") from None
        if not least <= units <= greatest:
            lowest, most = "above 0" if least else "at least 0", to_text(greatest, decimals)
            most = f"10^{len(most) - 1}" if re.fullmatch("10{4,}", most) else most
            raise self.mistake(key, f"must be {lowest} and at most {most}, not {value}")
        return units

    def quantity(self, key: str, scale: Scale, greatest: int = MAX_UNITS) -> int | None:
        if type(self._values.get(key)) is int and scale.quantity_decimals == 0:
            return self.whole_number(key, 1, greatest)
        return self.number(key, scale.quantity_decimals, 1, greatest, "quantity")

    def decimal_text(self, key: str, decimals: int, least: int = 0) -> str | None:
        """A number up to 10^18, written in the one way that has no needless zeros."""
        units = self.number(key, decimals, least, MAX_POSITION * 10**decimals, "value")
        return None if units is None else to_text(units, decimals)

    def size(self, key: str) -> Size | None:
        """A limit on quantity, for instruments with any digits."""
        if type(self._values.get(key)) is int:
            return self.whole_number(key, 0)
        text = self.decimal_text(key, MOST_DECIMALS)
        return int(text) if text and "." not in text else text

    def is_word(self, key: str, word: str) -> bool:
        value = self._values.get(key)
        return isinstance(value, str) and value.lower() == word

    def signed(self, key: str, decimals: int, greatest: int) -> int | None:
        """With so many implied decimals, and either sign. `greatest` is a whole number."""
        if key not in self._values:
            return None
        text = str(self._values[key]).strip()
        try:
            size = to_units(text.removeprefix("-"), decimals, key, greatest * 10**decimals)
        except ValueError:
            rule = f"a number from -{greatest:,} to {greatest:,} with up to {decimals} decimals"
            raise self.mistake(key, f"must be {rule}, not {text[:40]!r}") from None
        return -size if text.startswith("-") else size

    def table(self, key: str, known: Collection[str] | None) -> "TomlSection":
        return TomlSection(
            self._typed(key, dict, f"a [{key}] table") or {}, f"{self._where}{key}.", known
        )

    def tables(self, key: str, known: Collection[str]) -> list["TomlSection"]:
        items = self._typed(key, list, f"[[{key}]] tables") or []
        if not all(isinstance(item, dict) for item in items):
            raise self.mistake(key, f"must be [[{key}]] tables")
        return [
            TomlSection(item, f"{self._where}{key}[{number}].", known)
            for number, item in enumerate(items, 1)
        ]

    def _typed(self, key: str, kind: type, described: str) -> Any:
        value = self._values.get(key)
        if value is not None and type(value) is not kind:
            raise self.mistake(key, f"must be {described}, not {_shown(value)}")
        return value


def present(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _shown(value: object) -> str:
    return (str(value) if isinstance(value, Decimal) else repr(value))[:40]

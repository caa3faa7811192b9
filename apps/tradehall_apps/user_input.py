"""Parsers for values that a user types, whether as a flag or as the answer to a question."""

import argparse
import math
from collections.abc import Callable

from tradehall_protocol.wire.prices import ungrouped


def whole_number(least: int, greatest: int = 10**18) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = int(ungrouped(text))
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
        if not least <= value <= greatest:
            raise argparse.ArgumentTypeError(f"{value} is not from {least:,} to {greatest:,}")
        return value

    return parse


def float_or_nan(text: str) -> float:
    """NaN fails every comparison, so one check of the range also refuses what is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def share(text: str) -> float:
    value = float_or_nan(text[:-1]) / 100 if text.endswith("%") else float_or_nan(text)
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 0 to 1, or a percentage such as 5%")
    return value

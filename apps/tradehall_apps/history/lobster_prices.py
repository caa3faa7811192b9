"""Whether a LOBSTER file has its prices times 10,000, as published, or turned into dollars."""

import statistics
from decimal import Decimal

from tradehall_apps.formats.text import TextFile
from tradehall_protocol import PRICE_SCALE
from tradehall_server.errors import UserError

# Ten cents. Lower whole numbers are likelier to be dollars than the prices of a listed stock.
LEAST_LIKELY_PRICE = PRICE_SCALE // 10
_CHOICE = "give --price-scale 1 for dollars, or --price-scale 10000 for LOBSTER's own scale"


def find_price_scale(text: TextFile, cells: list[tuple[int, str]]) -> int:
    """1 or 10,000, from the first prices and their lines. A file that leaves doubt is refused."""
    prices = [(line, cell, value) for line, cell in cells if (value := _value(text, line, cell))]
    if not prices:
        return PRICE_SCALE
    usual = statistics.median_high(value for _, _, value in prices)
    # One stray price, far from the others, is only a bad row.
    typical = [price for price in prices if usual / 10 < price[2] < usual * 10]
    fractions = [cell for _, cell, value in typical if value != value.to_integral_value()]
    if any(_decimals(cell) != 3 for cell in fractions) or (
        usual < PRICE_SCALE and all(_decimals(cell) in (2, 4) for _, cell, _ in typical)
    ):
        text.notes.append("prices have decimals, so they were read as dollars, not times 10,000")
        return 1
    line, cell, _ = typical[0]
    if fractions or usual < LEAST_LIKELY_PRICE or (usual < PRICE_SCALE and not cell.isdecimal()):
        raise text.error(line, f"the price {cell} may be dollars, or dollars x 10,000; {_CHOICE}")
    if usual < PRICE_SCALE:
        text.notes.append(f"read the price {cell} as {Decimal(cell) / PRICE_SCALE}; {_CHOICE}")
    return PRICE_SCALE


def _value(text: TextFile, line: int, cell: str) -> Decimal | None:
    try:
        value = text.number(cell, line)
    except UserError:  # its mark is not the file's decimal mark
        value = text.number(cell, line, whole=True)
    return value if value is not None and value > 0 else None


def _decimals(cell: str) -> int:
    """Three of them may be a group of thousands instead."""
    _, mark, decimals = cell.replace(",", ".").rpartition(".")
    return len(decimals) if mark else 0

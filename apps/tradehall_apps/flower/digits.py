# mypyc: compile
"""Prices and short cells as ASCII, written without making a Python object."""

from typing import Final

from librt.strings import BytesWriter, write_u64_be
from mypy_extensions import i64, u64

from tradehall_apps.flower.terms import PRICE_SCALE
from tradehall_server.engine.output.digits import write_decimals, write_whole

_CENT: Final = PRICE_SCALE // 100


def write_packed(out: BytesWriter, packed: u64, length: i64) -> None:
    """From one to eight bytes that are held in an integer, the last one lowest."""
    unused = 8 - length
    write_u64_be(out, packed << u64(8 * unused))
    out.truncate(len(out) - unused)


def write_price(out: BytesWriter, price: u64) -> None:
    """With two decimals, or more where it needs them."""
    write_whole(out, price // PRICE_SCALE)
    write_decimals(out, price % PRICE_SCALE, _CENT)


def price_text(price: u64) -> str:
    out = BytesWriter()
    write_price(out, price)
    return out.getvalue().decode()

# mypyc: compile
"""Prices and short cells as ASCII, written without making a Python object."""

from librt.strings import BytesWriter, write_u64_be
from mypy_extensions import i64, u64

from tradehall_apps.flower.terms import PRICE_SCALE
from tradehall_protocol.wire.digits import decimal_text, write_decimal


def write_packed(out: BytesWriter, packed: u64, length: i64) -> None:
    """From one to eight bytes that are held in an integer, the last one lowest."""
    unused = 8 - length
    write_u64_be(out, packed << u64(8 * unused))
    out.truncate(len(out) - unused)


def write_price(out: BytesWriter, price: u64) -> None:
    """With two decimals, or more where it needs them."""
    write_decimal(out, price, PRICE_SCALE)


def price_text(price: u64) -> str:
    return decimal_text(int(price), PRICE_SCALE)

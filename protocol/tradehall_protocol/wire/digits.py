# mypyc: compile
"""Numbers as ASCII, written without making a Python object."""

from typing import Final

from librt.strings import BytesWriter, write_u16_be
from mypy_extensions import u8, u16, u64

ZERO: Final = 0x30
POINT: Final = 0x2E
_TWO_ZEROS: Final = 0x3030


def write_whole(out: BytesWriter, number: u64) -> None:
    if number < 10_000:
        _write_few(out, number)
        return
    if number < 100_000_000:
        _write_few(out, number // 10_000)
    else:
        write_whole(out, number // 10_000)
    write_pair(out, number % 10_000 // 100)
    write_pair(out, number % 100)


def _write_few(out: BytesWriter, number: u64) -> None:
    """Up to four digits."""
    leading = number if number < 100 else number // 100
    if leading < 10:
        out.append(u8(ZERO + leading))
    else:
        write_pair(out, leading)
    if number >= 100:
        write_pair(out, number % 100)


def write_pair(out: BytesWriter, number: u64) -> None:
    write_u16_be(out, u16(_TWO_ZEROS + (number // 10 << 8) + number % 10))


def write_decimal(out: BytesWriter, units: u64, scale: u64) -> None:
    """`units / scale`, with two decimals or more where it needs them. The scale is 100 or more."""
    write_whole(out, units // scale)
    _write_fraction(out, units % scale, scale // 100)


def decimal_text(units: int, scale: int) -> str:
    """As `write_decimal`, for a number of any size or sign."""
    whole, fraction = divmod(abs(units), scale)
    out = BytesWriter()
    _write_fraction(out, u64(fraction), u64(scale // 100))
    return f"{'-' if units < 0 else ''}{whole}{out.getvalue().decode()}"


def _write_fraction(out: BytesWriter, fraction: u64, hundredth: u64) -> None:
    out.append(POINT)
    write_pair(out, fraction // hundredth)
    rest = fraction % hundredth
    while rest != 0:
        rest *= 10
        out.append(u8(ZERO + rest // hundredth))
        rest %= hundredth

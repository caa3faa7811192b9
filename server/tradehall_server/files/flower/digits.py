"""Numbers as ASCII, written without making a Python object."""

from typing import Final

from librt.strings import BytesWriter, write_u16_be, write_u64_be
from mypy_extensions import i64, u8, u16, u64

from tradehall_server.files.flower.terms import PRICE_SCALE

_ZERO: Final = 0x30
_TWO_ZEROS: Final = 0x3030
_POINT: Final = 0x2E
_CENT: Final = PRICE_SCALE // 100


def write_whole(out: BytesWriter, number: u64) -> None:
    if number < 10:
        out.append(u8(_ZERO + number))
        return
    if number >= 100:
        write_whole(out, number // 100)
    _write_pair(out, number % 100)


def write_packed(out: BytesWriter, packed: u64, length: i64) -> None:
    """From one to eight bytes that are held in an integer, the last one lowest."""
    unused = 8 - length
    write_u64_be(out, packed << u64(8 * unused))
    out.truncate(len(out) - unused)


def write_price(out: BytesWriter, price: u64) -> None:
    """With two decimals, or more where it needs them."""
    write_whole(out, price // PRICE_SCALE)
    out.append(_POINT)
    _write_pair(out, price // _CENT % 100)
    rest = price % _CENT
    while rest != 0:
        rest *= 10
        out.append(u8(_ZERO + rest // _CENT))
        rest %= _CENT


def price_text(price: u64) -> str:
    out = BytesWriter()
    write_price(out, price)
    return out.getvalue().decode()


def _write_pair(out: BytesWriter, number: u64) -> None:
    write_u16_be(out, u16(_TWO_ZEROS + (number // 10 << 8) + number % 10))

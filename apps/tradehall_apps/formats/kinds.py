"""Well-known formats, so that every reader can name a file that is not for it."""

import re
from collections.abc import Sequence

from tradehall_apps.formats.header import Row, column_key

ZIP = "a zip archive"
OLD_WORKBOOK = "an Excel workbook (.xls) or another Office document"
DBN = "Databento's DBN"
DATABENTO_CSV = "Databento's CSV"
ITCH = "Nasdaq's ITCH 5.0"
LOBSTER_ORDERBOOK = "a LOBSTER orderbook file"

# Of each type of message, less the two bytes of length before it.
ITCH_SIZES = dict(
    zip(
        b"SRHYLVWKJhAFECXDUPQBINO",
        (
            12,
            39,
            25,
            20,
            26,
            35,
            12,
            28,
            35,
            21,
            36,
            40,
            31,
            36,
            23,
            19,
            35,
            44,
            40,
            19,
            50,
            20,
            48,
        ),
        strict=True,
    )
)
_ITCH_MARK = b"|".join(rb"\0[\0\x%02x]%c" % (size, kind) for kind, size in ITCH_SIZES.items())

_BINARY_KINDS = {
    rb"PK(\x03\x04|\x05\x06)": ZIP,
    rb"\xd0\xcf\x11\xe0": OLD_WORKBOOK,
    rb"DBN[\x01-\x08]": DBN,
    _ITCH_MARK: ITCH,
    rb"\0\x05T": "Nasdaq's ITCH 4, which is older than 5.0",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a rich text document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"SQLite format 3": "an SQLite database",
    rb"(?s).{8}DUCK.\0": "a DuckDB database",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0|FEA1\0": "an Arrow (Feather) file",
    rb"(?s)\xff{4}..\0\0": "an Arrow stream",
    rb"ORC[\0-\x08\x0a\x11]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"(?s)MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy array (.npy)",
    rb"\x80[\x02\x03][c\](})X]|\x80[\x04\x05]\x95": "a Python pickle",
    rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"<stata_dta>": "a Stata file",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d": "a pcap capture",
    rb"(?s)\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)": "a pcapng capture",
    rb"BZh\d(1AY|\x17rE)": "compressed with bzip2 (.bz2)",
    rb"\xfd7zXZ": "compressed with xz",
    rb"\x5d\0\0": "compressed with lzma",
    rb"\x04\x22\x4d\x18": "compressed with lz4",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd": "compressed twice, with gzip or zstd",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}
_TEXT_KINDS = {
    r"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    r'\s*(\[\s*)?\{\s*"|\s*\[\s*\[\s*[-"0-9]': "JSON",
    r"(?:.*\n){0,5}?.{0,200}?\b8=FIXT?\.\d\.\d(\x01|\^A|[|;, ])9=\d": "a log of FIX messages",
    r"version https://git-lfs": "a Git LFS pointer to a file",
}
_DATABENTO_COLUMNS = {"tsrecv", "rtype", "publisherid", "instrumentid", "flags", "sequence"}
_EXACT = "it needs `tradehall replay --exact` or `tradehall serve --history`"
_ADVICE = {
    DBN: _EXACT,
    DATABENTO_CSV: _EXACT,
    ITCH: _EXACT,
    LOBSTER_ORDERBOOK: "give it to `tradehall replay --exact` as --book, beside its message file",
}


def binary_kind(opening: bytes) -> str:
    """What a file that starts with these bytes is, if it is a well-known binary format."""
    return next((kind for mark, kind in _BINARY_KINDS.items() if re.match(mark, opening)), "")


def text_kind(opening: str) -> str:
    """Likewise for text that is no table."""
    return next((kind for mark, kind in _TEXT_KINDS.items() if re.match(mark, opening)), "")


def table_kind(head: Sequence[Row]) -> str:
    """Likewise for the first rows of a table of recorded market data."""
    if any(is_databento_header(row.cells) for row in head):
        return DATABENTO_CSV
    return LOBSTER_ORDERBOOK if 2 * sum(_is_depth(row.cells) for row in head) > len(head) else ""


def is_databento_header(cells: list[str]) -> bool:
    if not any("ts" in cell.lower() for cell in cells):
        return False
    keys = set(map(column_key, cells))
    return "tsevent" in keys and len(keys & _DATABENTO_COLUMNS) >= 2


def refusal(kind: str) -> str:
    is_packed = kind.startswith("compressed") or kind.endswith("archive")
    advice = "unpack it first" if is_packed else "save the rows as CSV text"
    return f"this is {kind}; {_ADVICE.get(kind, advice)}"


def _is_depth(cells: list[str]) -> bool:
    """Each level has an ask, its size, a bid near or below that ask, and its size."""
    if len(cells) % 4 == 1 and len(cells) > 5:  # with an index
        cells = cells[1:]
    if not cells or len(cells) % 4:
        return False
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return False
    (ask, asked, bid, size), asks, bids = numbers[:4], numbers[0::4], numbers[2::4]
    is_quote = bool(not asked or not size or ask / 2 < bid <= ask) and min(numbers[1::2]) >= 0
    is_message = len(cells) > 4 and 1 <= asked <= 7 and abs(numbers[5]) == 1
    return is_quote and not is_message and asks == sorted(asks) and bids[::-1] == sorted(bids)

"""A journal that the first release wrote with --history goes on."""

import zlib

import pytest

from tests.apps.history.recordings import FLOWERS, MESSAGES, ORDERBOOK
from tradehall_apps.history.opening import open_recording
from tradehall_apps.history.source import InputFile


@pytest.mark.parametrize(
    ("path", "book", "checksum_in_release"),
    [(FLOWERS, None, 3837027795), (MESSAGES, ORDERBOOK, 2333249799), (MESSAGES, None, 2266551607)],
)
def test_the_first_reading_gives_the_releases_events(path, book, checksum_in_release):
    source = open_recording(InputFile(path, path.name), book and InputFile(book, "book"))
    market = source.survey(1, False).first_reading()
    batches = market.batches({name: n for n, name in enumerate(market.instruments, 1)})
    assert zlib.crc32(b"".join(batches)) == checksum_in_release

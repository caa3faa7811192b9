"""Values are read and written in place. Each is held against a plain statement of its rule."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from librt.strings import BytesWriter

from tradehall_protocol import format_price, to_wire_price
from tradehall_server.gateway.fix.codec import formats
from tradehall_server.gateway.fix.codec.encoding import checksum, parse_time_ns, write_price

DATE = "(?!0000)[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
PATTERNS = {
    formats.INT: "-?[0-9]{1,18}",
    formats.COUNT: "[0-9]{1,18}",
    formats.DECIMAL: r"-?([0-9]+(\.[0-9]*)?|\.[0-9]+)",
    formats.CHAR: "[!-~]",
    formats.FLAG: "[YN]",
    formats.DATE: DATE,
    formats.TIMESTAMP: DATE + r"-([01][0-9]|2[0-3]):[0-5][0-9]:([0-5][0-9]|60)(\.[0-9]{1,12})?",
}
SAMPLES = ["-1.5", "Y", "9" * 18, "00010131", "20261231-23:59:60", "20260101-00:00:00.123456789012"]


@pytest.mark.parametrize("sample", SAMPLES)
def test_each_small_change_to_a_value_is_judged_by_its_format(sample):
    for at in range(len(sample) + 1):
        for added in ["", *"012346-.:/ N\x7fé"]:
            for text in filter(None, (sample[:at] + added + sample[at + n :] for n in (0, 1, 99))):
                data = f"={text}".encode()
                for form, pattern in PATTERNS.items():
                    verdict = formats.is_well_formed(form, data, 1, len(data))
                    assert verdict == bool(re.fullmatch(pattern, text)), (form, text)


@given(st.from_regex(r"-?[0-9]{1,21}(\.[0-9]{0,4}[01]{0,3})?", fullmatch=True))
def test_a_price_is_read_as_the_protocol_reads_it(text):
    try:
        expected = to_wire_price(text)
    except ValueError:
        expected = formats.NOT_A_COUNT
    if text.startswith("-") or expected >= 10**18:
        expected = formats.NOT_A_COUNT
    assert formats.read_scaled(text.encode(), 0, len(text), 4) == expected


@given(st.integers(-(10**30), 10**30))
def test_a_price_is_written_as_the_protocol_writes_it(price):
    out = BytesWriter()
    write_price(out, 44, price)
    assert out.getvalue().decode() == f"44={format_price(price)}\x01"


@given(st.datetimes())
def test_a_timestamp_is_read_by_the_calendar(moment):
    since_epoch = moment.replace(tzinfo=UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    text = f"{moment.year:04}{moment:%m%d-%H:%M:%S.%f}"
    assert parse_time_ns(text) == since_epoch // timedelta(microseconds=1) * 1000


@given(st.binary(max_size=40), st.integers(0, 300))
def test_the_checksum_is_the_sum_of_the_bytes(piece, times):
    data = b"x" + piece * times
    assert checksum(data, 1, len(data)) == sum(data[1:]) % 256

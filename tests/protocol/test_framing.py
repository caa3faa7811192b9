import contextlib
import re
import struct
from dataclasses import fields
from decimal import Decimal, localcontext
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tradehall_protocol as protocol
from tests.support import ROOT
from tradehall_protocol import Decoder, Fault, FrameError, Logon, NewOrder, Reason, Status, encode
from tradehall_protocol.wire.layout import LAYOUTS
from tradehall_protocol.wire.requests import request_size

PAGE = (ROOT / "docs/reference/protocol.md").read_text()
CODES = {"u8": "B", "char": "B", "u16": "H", "u32": "I", "u64": "Q", "i64": "q"}
CODES["i128"] = "16s"


def values(field):
    code = field.metadata["format"]
    if "is_amount" in field.metadata:
        return st.integers(-(2**127), 2**127 - 1)
    if code.endswith("s"):
        return st.text("ab é", max_size=int(code[:-1]) // 2)
    bits = 8 * struct.calcsize(f">{code}")
    return st.integers(-(2**63), 2**63 - 1) if code == "q" else st.integers(0, 2**bits - 1)


messages = st.one_of(
    [st.builds(each.kind, *map(values, fields(each.kind))) for each in LAYOUTS.values()]
)


def test_a_frame_is_packed_as_outside_clients_expect():
    frame = encode(NewOrder(1, 2, 3, 4, ord("B")), sequence_number=5, timestamp_ns=6)
    assert frame == struct.pack(">HHIQ HQQQQc", 1, 35, 5, 6, 1, 1, 2, 3, 4, b"B")
    assert [LAYOUTS[kind].size for kind in range(1, 9)] == [35, 10, 18, 34, 12, 62, 38, 26]


@given(st.lists(messages), st.sampled_from(["big", "little"]), st.lists(st.integers(0, 400)))
def test_any_split_of_any_frames_decodes_the_same(sent, byte_order, cuts):
    data = b"".join(encode(message, byte_order=byte_order) for message in sent)
    decoder = Decoder()
    pieces = [data[start:end] for start, end in pairwise([0, *sorted(cuts), None])]
    assert [frame.message for piece in pieces for frame in decoder.feed(piece)] == sent


@given(st.lists(messages, min_size=1), st.data())
def test_spoilt_bytes_give_the_same_frames_or_fault_however_they_are_split(sent, data):
    stream = bytearray(b"".join(map(encode, sent)))
    at = data.draw(st.integers(0, len(stream) - 1))
    stream[at : at + 2] = data.draw(st.binary(max_size=40))

    def decode(size):
        decoder, seen = Decoder(), []
        try:
            for start in range(0, len(stream), size):
                seen.extend(decoder.feed(bytes(stream[start : start + size])))
        except FrameError as error:
            seen.append(error.fault)
        return seen

    assert decode(1) == decode(7) == decode(len(stream) + 1)


def test_an_unknown_type_is_skipped_by_its_size():
    unknown = struct.pack(">HHIQH3s", 1, 5, 0, 0, 200, b"abc")
    assert [frame.message for frame in Decoder().feed(unknown + encode(Logon()))] == [Logon()]


@pytest.mark.parametrize(
    ("message", "field"),
    [(NewOrder(1, 1, -1, 1, 66), "NewOrder.quantity"), (Logon("é" * 17), "Logon.name")],
)
def test_a_value_that_does_not_fit_is_named(message, field):
    with pytest.raises(ValueError, match=field):
        encode(message)


def test_the_documented_layouts_are_the_codecs():
    documented = {}
    row = r"^\| (\d+) \| (\w+) \| (?:client|server|both) \| (.+) \| (\d+) \|$"
    for kind, name, listed, size in re.findall(row, PAGE, re.MULTILINE):
        pairs = (field.split() for field in listed.split(", "))
        formats = [(field, CODES.get(code) or f"{code[5:-1]}s") for code, field in pairs]
        documented[int(kind)] = (name, formats, int(size))
    assert documented == {
        kind: (layout.kind.__name__, list(layout.formats.items()), layout.size)
        for kind, layout in LAYOUTS.items()
    }


def test_the_documented_codes_are_the_codecs():
    named = {(int(code), name) for code, name in re.findall(r"^\| (\d+) \| ([A-Z_]+) ", PAGE, re.M)}
    assert named == {(code.value, code.name) for code in (*Reason, *Fault)}
    statuses = re.findall(r"^\| (\d) [A-Z]\w+ \|", PAGE, re.MULTILINE)
    assert list(map(int, statuses)) == list(Status)


def test_the_hot_loop_agrees_with_the_codec_on_sizes():
    sizes = {kind: size for kind in range(256) if (size := request_size(kind))}
    requests = (1, 2, 3, 4, 7, 8, 20, 34, 35, 36, 46, 60, 66, 67, 70, 71, 72)
    assert sizes == {kind: LAYOUTS[kind].size for kind in requests}


@given(st.integers(0, 2**64 - 1))
def test_prices_survive_both_ways_whatever_the_decimal_context(price):
    with localcontext(prec=3):
        assert protocol.to_wire_price(protocol.from_wire_price(price)) == price


@pytest.mark.parametrize(
    "price", ["1.00001", "-1", "nan", "1e30", "1e-999999", "abc", "55_25", "", 1.5, True]
)
def test_a_price_is_never_rounded_or_guessed(price):
    with pytest.raises((TypeError, ValueError), match="price"):
        protocol.to_wire_price(price)


def test_prices_show_two_decimals_or_more():
    assert [protocol.format_price(p) for p in (550000, 552500, 1)] == ["55.00", "55.25", "0.0001"]
    assert protocol.to_wire_price(Decimal("55.250000")) == 552500


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("h:1", ("h", 1)),
        (":9", ("127.0.0.1", 9)),
        ("[::1]:9", ("::1", 9)),
        ("h", None),
        ("h:0", None),
    ],
)
def test_addresses(text, expected):
    with contextlib.nullcontext() if expected else pytest.raises(ValueError, match="HOST:PORT"):
        assert protocol.parse_address(text) == expected

"""The parts that are written for speed, each held against a naive version."""

import re
from datetime import UTC, datetime, timedelta

from hypothesis import example, given
from hypothesis import strategies as st
from librt.strings import BytesWriter

from tests.server.gateway.fix.client import frame
from tests.wire import open_venue
from tradehall_server.gateway.fix.codec.encoding import Timestamps, write_checksum
from tradehall_server.gateway.fix.codec.envelope import Envelope
from tradehall_server.gateway.fix.codec.message import TagSet, split
from tradehall_server.gateway.fix.orders.handled import HandledRequests
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.gateway.fix.store.notes import TRADING, Store
from tradehall_server.gateway.fix.store.packing import PageWriter

DATA_TAGS = {95: 96}
NO_SUCH_TAG = 2047
# Around the bounds of the tags that have a bit of their own, and of those that are told apart.
TAGS = (1, 9, 10, 35, 61, 62, 63, 64, 95, 96, 956, 2046)
ODD_TAGS = ("2047", "2048", "999999999", "4294967331", "0", "035", "-35", "-", "", "3x")
# Bytes that differ from the separator by one bit, or that could carry into their neighbour.
VALUES = st.lists(st.sampled_from(b"\x00\x01\x02\x81\x80\xff=a"), max_size=20).map(bytes)
TEXTS = st.text("aZ9=\x7fé€\udcff", min_size=1, max_size=14)
TIMES_MS = st.integers(0, 4 * 10**12)


def naive_split(data):
    pairs, length = [], 0
    while data:
        if not (head := re.match(rb"(-?[0-9]{1,9})=", data)):
            return None
        tag = NO_SUCH_TAG if head[1][:1] in b"-0" else min(int(head[1]), NO_SUCH_TAG)
        data = data[head.end() :]
        end = length if tag == 96 and length else data.find(b"\x01")
        if end < 0 or data[end : end + 1] != b"\x01":
            return None
        value, data = data[:end], data[end + 1 :]
        if tag in (95, 96):
            length = int(value) if tag == 95 and value.isdigit() else 0
        pairs.append((tag, value.decode(errors="surrogateescape")))
    return pairs


def naive_time(time_ms):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time_ms)
    return f"{moment:%Y%m%d-%H:%M:%S.%f}"[:-3]


def field(tag, value):
    return b"%b=%b\x01" % (str(tag).encode(), value)


FIELDS = st.one_of(
    st.builds(field, st.sampled_from(TAGS), VALUES.map(lambda value: value.replace(b"\x01", b""))),
    VALUES.map(lambda value: field(95, b"%d" % len(value)) + field(96, value)),
)
ODD_FIELDS = st.one_of(
    st.builds(field, st.sampled_from(ODD_TAGS), st.just(b"x")),
    st.builds(field, st.just(95), st.sampled_from([b"0", b"3", b"9" * 18])),
    VALUES,
)


@given(st.lists(FIELDS, max_size=5), st.just(b"") | ODD_FIELDS, st.lists(FIELDS, max_size=2))
def test_bytes_are_split_into_their_fields(before, odd, after):
    data = b"".join([*before, odd, *after])
    message = split(data, DATA_TAGS)
    assert (message and message.pairs) == naive_split(data)


@given(
    st.sampled_from([0, 20, 250, 255, 256]),
    st.lists(st.sampled_from(TAGS), max_size=10),
    st.sets(st.sampled_from(TAGS)),
)
def test_the_last_field_with_a_tag_is_found(padding, last_tags, wanted):
    tags = [1] * padding + last_tags
    message = split(b"".join(field(tag, b"x") for tag in tags), {})
    indices = {tag: index for index, tag in enumerate(tags)}
    assert [message.find(tag) for tag in TAGS] == [indices.get(tag, -1) for tag in TAGS]
    assert message.has_any(TagSet(wanted)) == bool(wanted & set(tags))
    assert message.has_only(TagSet(wanted)) == (wanted >= set(tags))


@given(
    st.tuples(TEXTS, TEXTS, st.sampled_from(["", "50=desk|"])),
    st.lists(
        st.tuples(
            st.sampled_from([1, 9, 10, 99, 100, 10**9, 2**62]),
            st.sampled_from(["8", "AE"]),
            st.sampled_from([0, 1, 1000, 10**12]),
            st.sampled_from(["", "57=own|"]),
            st.builds(str.__mul__, TEXTS, st.integers(1, 90)),
            st.booleans(),
        ),
        max_size=4,
    ),
)
def test_an_envelope_has_the_right_length_and_checksum(ids, messages):
    own_id, peer_id, sub_ids = ids
    envelope = Envelope("FIX.4.4", own_id, peer_id, sub_ids.replace("|", "\x01"))
    for number, kind, sent_ms, own_sub_ids, text, is_resent in messages:
        body = f"{own_sub_ids}58={text}|".replace("|", "\x01").encode(errors="surrogateescape")
        out = BytesWriter()
        write_checksum(out, envelope.write(out, Outgoing(number, kind, sent_ms, body), is_resent))
        route = f"49={own_id}|52={naive_time(sent_ms)}|56={peer_id}"
        if is_resent:
            now = split(out.getvalue(), {})[52]
            route = f"43=Y|49={own_id}|52={now}|56={peer_id}|122={naive_time(sent_ms)}"
        content = f"35={kind}|34={number}|{route}|{own_sub_ids or sub_ids}58={text}"
        assert out.getvalue() == frame(content)


@given(TIMES_MS, st.lists(st.integers(-1100, 1100) | st.sampled_from([0, 86_400_000]), max_size=9))
@example(0, [0, 999, 1, -1])
def test_a_timestamp_owes_nothing_to_the_one_before(time_ms, steps):
    timestamps = Timestamps()
    for step in steps:
        time_ms = max(0, time_ms + step)
        assert timestamps.of(time_ms).decode() == naive_time(time_ms)


REQUESTS = st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 2)), max_size=12)


@given(st.integers(1, 5), REQUESTS, REQUESTS)
def test_handled_requests_are_the_latest_in_the_window(window, restored, added):
    requests, page = restored[-window:], PageWriter()
    for serial, (cl_ord_id, refused_order_id) in enumerate(restored, 1):
        page.number(serial)
        page.text(cl_ord_id)
        page.number(refused_order_id)
    saved = {"request": {1: page.finish()}} if restored else {}
    handled = HandledRequests(Store(open_venue(), "", TRADING), saved, window)
    for cl_ord_id, refused_order_id in added:
        handled.add(cl_ord_id)
        if refused_order_id:
            handled.note_refusal(refused_order_id)
        requests = [*requests, (cl_ord_id, refused_order_id)][-window:]
        latest = dict(requests)
        assert len(handled) == len(requests)
        assert [handled.refused_for(name) for name in "abcd"] == [latest.get(n, 0) for n in "abcd"]
        assert {name for name in "abcd" if name in handled} == set(latest)

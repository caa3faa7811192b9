from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.server.gateway.fix.client import frame, limit, now
from tests.server.gateway.fix.dictionaries import VERSIONS, dictionary_path
from tradehall_protocol import FrameError
from tradehall_server.gateway.fix.codec.framing import cut
from tradehall_server.gateway.fix.codec.layouts import GRAMMARS, grammar_of
from tradehall_server.gateway.fix.codec.message import split
from tradehall_server.gateway.fix.codec.validation import checked

HEADER = f"34=2|49=ME|52={now()}|56=YOU"
ORDER = f"35=D|{HEADER}|{limit('a', 'buy', 1, 1)}|453=1|448=me|354=3|355=a|b"
SAMPLES = {
    "UTCTIMESTAMP": now(),
    "LOCALMKTDATE": "20260101",
    "UTCDATE": "20260101",
    "MONTHYEAR": "202601",
}


def messages_in(pieces):
    unread, found = b"", []
    for piece in pieces:
        unread += piece
        while (result := cut(unread, 0, 8192))[1]:
            unread = unread[result[1] :]
            found += [checked(result[0], grammar_of(result[0]), False)] if result[0] else []
    return found


def test_a_message_may_come_a_byte_at_a_time():
    data = b"noise" + frame(ORDER) * 2
    found = messages_in(bytes([byte]) for byte in data)
    assert [(message.error, message[355]) for message in found] == [(None, "a\x01b")] * 2


@given(st.integers(0, len(ORDER)), st.integers(0, 5), st.text("0123459=|-.é x", max_size=8))
def test_no_damage_to_a_message_harms_the_next(at, removed, added):
    damaged = frame(ORDER[:at] + added + ORDER[at + removed :])
    assert messages_in([damaged + frame(f"35=0|{HEADER}")])[-1].kind == "0"


@given(st.lists(st.sampled_from([b"8=FIX.4.4", b"\x01", b"9=", b"10=", b"5", b"35=0", b"\xff"])))
def test_noise_is_no_message(pieces):
    try:
        assert messages_in(pieces) == []
    except FrameError as error:
        assert "is over 8192" in str(error)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_field_and_value_that_quickfix_allows_is_allowed(version):
    grammar = GRAMMARS[version]
    root = ElementTree.parse(dictionary_path(version)).getroot()
    fields = {field.get("name"): field for field in root.find("fields")}
    components = {part.get("name"): part for part in root.findall("components/*")}

    def fill(layout, choice):
        for member in layout:
            if member.tag == "component":
                yield from fill(components[member.get("name")], choice)
                continue
            field = fields[member.get("name")]
            values = [value.get("enum") for value in field if member.tag != "group"]
            values = values or [SAMPLES.get(field.get("type"), "1")]
            yield field.get("number"), values[choice % len(values)]
            yield from fill(member, choice)

    assert {int(field.get("number")) for field in fields.values()} == grammar.tags
    bodies = {message.get("msgtype"): message for message in root.find("messages")}
    assert set(bodies) == grammar.types
    for kind in grammar.bodies:
        for choice in range(len(fields["SecurityType"])):
            layouts = (root.find("header"), bodies[kind], root.find("trailer"))
            pairs = [pair for layout in layouts for pair in fill(layout, choice)]
            pairs[0], pairs[2] = ("8", version), ("35", kind)
            message = split("".join(f"{tag}={value}\x01" for tag, value in pairs).encode(), {})
            message.kind = kind
            assert checked(message, grammar, False).error is None

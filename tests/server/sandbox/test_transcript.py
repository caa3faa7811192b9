"""What the transcript says of bytes, and above all of those that cannot be read."""

import pytest

from tests.server.gateway.fix.client import frame
from tests.wire import Wire, buy
from tradehall_protocol import DeleteOrder, Hello, Logon, OrderResponse, encode
from tradehall_server.gateway.fix.sandboxed.text import FixReader
from tradehall_server.sandbox.binary_text import BinaryReader

DELETE = encode(DeleteOrder(7))
TOKEN = "0123456789abcdef" * 3
HEARTBEAT = frame("35=0|34=1")


def read(reader, data):
    return [*reader(data), *reader(b"")]


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"\0\2" + DELETE[2:], "at version (byte 0): version 2 is not 0 or 1"),
        (b"\0\1\0\x10" + DELETE[4:], "at payload_size (byte 2): DeleteOrder is 10 bytes, not 16"),
        (DELETE[:17] + b"\xf0" + DELETE[18:], "at type (byte 16): a client cannot send type 240"),
        (encode(OrderResponse(1, 0)), "at type (byte 16): a client cannot send type 5"),
        (encode(buy(1, 5, 100))[:45], "at price (byte 42): the frame ends after 45 bytes"),
        (DELETE[:5], "at sequence_number (byte 4): the frame ends after 5 bytes"),
    ],
)
def test_binary_bytes_that_cannot_be_read(data, told):
    assert read(BinaryReader(False, is_of_client=True), DELETE + data) == [
        "DeleteOrder order_id=7",
        f"bytes that cannot be read, {told} [{data.hex(' ')}]",
    ]


@pytest.mark.parametrize("ahead", [b"", b"\0", b"\0\7" + encode(Hello())[2:]])
def test_no_byte_of_a_token_is_shown(ahead):
    (line,) = read(BinaryReader(True, is_of_client=True), ahead + encode(Logon("ann", TOKEN)))
    assert "61 6e 6e" in line and "** " * 48 in line and "30 31" not in line


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (HEARTBEAT.replace(b"\1", b"|"), "BeginString (8), which must come first"),
        (frame("35=0|34=1", extra_length=-2), "BodyLength (9), which should be 10"),
        (frame("35=0|34=1", extra_length=50), "BodyLength (9), which should be 10"),
        (HEARTBEAT[:-4] + b"999\1", f"CheckSum (10), which should be {HEARTBEAT[-4:-1].decode()}"),
        (HEARTBEAT[:-7], "CheckSum (10), which never came"),
        (frame("34=1|35=0"), "MsgType (35), which must come third: 8=FIX.4.4|9=10|34=1|35=0|10="),
        (frame("35=0|oops"), "a field that is not TAG=VALUE"),
    ],
)
def test_garbled_fix(data, told):
    (line,) = read(FixReader(False, 1000), data)
    assert line.startswith(f"{len(data)} garbled bytes, at {told}")


@pytest.mark.tradehall("--transcript-bytes")
def test_a_venue_shows_bytes_and_a_frame_that_was_never_finished(tradehall_venue):
    with Wire(tradehall_venue.ports["trading"]) as wire:
        wire.ask(DeleteOrder(7))
        wire.socket.sendall(DELETE[:20])
    while "! disconnected" not in (transcript := tradehall_venue.transcript()):
        tradehall_venue.now()
    assert f"> DeleteOrder order_id=7 [{DELETE.hex(' ')}]\n" in transcript
    assert "> bytes that cannot be read, at order_id (byte 18)" in transcript

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tradehall_protocol.feed import (
    BestBidAsk,
    FeedDecoder,
    FeedError,
    FeedTrade,
    TradeCancellation,
    encode,
)

QUOTE = BestBidAsk("AB1", 1.0, 2.5)
TRADE = FeedTrade("ABCDEF", 258, -2, 7, -2.0)
CANCELLATION = TradeCancellation("Z", -1)
WIRE = {
    QUOTE: "01 414231000000 000000000000f03f 0000000000000440",
    TRADE: "02 414243444546 02010000 feffffffffffffff 07000000 00000000000000c0",
    CANCELLATION: "03 5a0000000000 ffffffff",
}


@pytest.mark.parametrize(("message", "size"), [(QUOTE, 23), (TRADE, 31), (CANCELLATION, 11)])
def test_layout(message, size):
    data = bytes.fromhex(WIRE[message])
    assert len(data) == size
    assert encode(message) == data
    (decoded,) = FeedDecoder().feed(data)
    assert (type(decoded), decoded) == (type(message), message)


def _any_message(code, size):
    return st.binary(min_size=size - 1, max_size=size - 1).map(bytes([code]).__add__)


@given(
    st.lists(_any_message(1, 23) | _any_message(2, 31) | _any_message(3, 11)), st.integers(1, 70)
)
def test_any_bodies_in_any_pieces_encode_to_the_same_bytes(messages, piece):
    data = b"".join(messages)
    decoder = FeedDecoder()
    decoded = [m for at in range(0, len(data), piece) for m in decoder.feed(data[at : at + piece])]
    decoder.close()
    assert list(map(encode, decoded)) == messages
    assert decoder.offset == len(data)


def test_an_unknown_type_comes_after_the_messages_ahead_of_it():
    decoder = FeedDecoder()
    assert list(decoder.feed(encode(QUOTE))) == [QUOTE]
    messages = decoder.feed(encode(TRADE) + b"\xff" + encode(QUOTE))
    assert next(messages) == TRADE
    with pytest.raises(FeedError, match="unknown message type 255 at byte offset 54") as caught:
        next(messages)
    assert caught.value.offset == 54


@pytest.mark.parametrize("kept", [1, 30])
def test_close_names_a_truncated_tail(kept):
    decoder = FeedDecoder()
    assert list(decoder.feed(encode(QUOTE) + encode(TRADE)[:kept])) == [QUOTE]
    with pytest.raises(FeedError, match=f"{kept} of its 31 bytes") as caught:
        decoder.close()
    assert caught.value.offset == 23


def test_messages_left_unread_come_with_the_next():
    decoder = FeedDecoder()
    decoder.feed(encode(QUOTE))
    assert list(decoder.feed(encode(TRADE))) == [QUOTE, TRADE]


@pytest.mark.parametrize(
    "change", [{"symbol": "TOOLONG"}, {"symbol": "€"}, {"trade_id": 2**31}, {"price": 10**400}]
)
def test_a_field_that_does_not_fit_is_refused(change):
    with pytest.raises(ValueError, match="cannot encode FeedTrade"):
        encode(TRADE._replace(**change))

from wsproto.frame_protocol import FrameProtocol

from tradehall_server.gateway.binance.transport.frames import payload_span, whole_text


def test_a_text_of_any_length_is_unmasked_as_wsproto_masked_it():
    client = FrameProtocol(client=True, extensions=[])
    for length in range(140):
        text = ("0123456789é" * 13)[:length]
        data = b"before" + client.send_data(text)
        assert whole_text(data, 6, *payload_span(data, 6)) == text

# mypyc: compile
"""Requests that a port has translated into frames, each with the ids that its client gave it.

The journal holds the three ids of an `Origin` for each frame. Each is a little-endian u16 size and
then UTF-8.
"""

from typing import Final

from librt.strings import BytesWriter, read_u16_le, write_u16_le
from mypy_extensions import i64, u16

from tradehall_protocol.wire.header import VERSION
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.records.record import BINARY_ORIGIN, Origin
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.requests import apply_requests

_NOBODY: Final = ReportSink()


def apply_with_origin(
    exchange: Exchange,
    trader: Trader,
    requester: ReportSink,
    frames: bytes,
    at: i64,
    origin: Origin,
) -> i64:
    """One big-endian frame. Returns the offset after it."""
    exchange.recorder.origin = origin
    at = apply_requests(
        exchange, trader, requester, frames, at, at + 1, False, VERSION, True, False
    )
    exchange.recorder.origin = BINARY_ORIGIN
    return at


def replay_with_origins(
    exchange: Exchange, trader: Trader, frames: bytes, port: i64, client_ids: bytes
) -> None:
    frame: i64 = 0
    at: i64 = 0
    while at < len(client_ids):
        client_id, at = _read_id(client_ids, at)
        stop_client_id, at = _read_id(client_ids, at)
        profit_client_id, at = _read_id(client_ids, at)
        origin = Origin(port, client_id, stop_client_id, profit_client_id)
        frame = apply_with_origin(exchange, trader, _NOBODY, frames, frame, origin)


def write_client_ids(out: BytesWriter, origin: Origin) -> None:
    _write_id(out, origin.client_id)
    _write_id(out, origin.stop_client_id)
    _write_id(out, origin.profit_client_id)


def _write_id(out: BytesWriter, text: str) -> None:
    encoded = b"" if len(text) == 0 else _encode(text)
    write_u16_le(out, u16(len(encoded)))
    out.write(encoded)


def _encode(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:  # FIX keeps bytes that are not UTF-8 as surrogates
        return text.encode("utf-8", "surrogatepass")


def _read_id(data: bytes, at: i64) -> tuple[str, i64]:
    end = at + 2 + i64(read_u16_le(data, at))
    return data[at + 2 : end].decode("utf-8", "surrogatepass"), end

# mypyc: compile
"""What the exchange answers to requests. Readers take the offset of the frame."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8, u64

from tradehall_protocol.wire.fields import (
    read_i64,
    read_i128,
    read_u16,
    read_u64,
    write_i64,
    write_i128,
    write_u16,
    write_u32,
    write_u64,
)
from tradehall_protocol.wire.header import PREFIX_SIZE, read_timestamp, read_type
from tradehall_protocol.wire.layout import I128, U8, U16, U64, Message, message
from tradehall_protocol.wire.limits import Figures

ORDER_RESPONSE: Final = 5
EXECUTION_REPORT: Final = 6
FILL_REPORT: Final = 40
TOTALS_REPORT: Final = 61


@message
class OrderResponse(Message):
    TYPE = ORDER_RESPONSE
    order_id: int = U64()
    status: int = U16()


ORDER_RESPONSE_SIZE: Final[i64] = OrderResponse.SIZE


def read_response(data: bytes, frame: i64, little: bool) -> tuple[u64, bool]:
    """The request's id, and whether it was refused."""
    at = frame + PREFIX_SIZE
    return read_u64(data, at, little), read_u16(data, at + 8, little) != 0


def write_response(out: BytesWriter, little: bool, request_id: u64, refused: bool) -> None:
    write_u64(out, request_id, little)
    write_u16(out, 1 if refused else 0, little)


@message
class ExecutionReport(Message):
    TYPE = EXECUTION_REPORT
    listing_id: int = U64()
    order_id: int = U64()
    exchange_order_id: int = U64()
    trade_id: int = U64()
    price: int = U64()
    quantity: int = U64()
    leaves_quantity: int = U64()
    side: int = U8()
    status: int = U8()
    reason: int = U16()


EXECUTION_REPORT_SIZE: Final[i64] = ExecutionReport.SIZE


@message
class FillReport(ExecutionReport):
    TYPE = FILL_REPORT
    liquidity: int = U8()
    fee: int = I128()


FILL_REPORT_SIZE: Final[i64] = FillReport.SIZE


@message
class TotalsReport(FillReport):
    TYPE = TOTALS_REPORT
    filled_quantity: int = U64()
    filled_value: int = I128()


TOTALS_REPORT_SIZE: Final[i64] = TotalsReport.SIZE


@final
class Report:
    """The one record of what happened to an order. A u64 of 2**63 or more is negative here.

    Whoever reports fills one record again and again, so a listener copies what it keeps.
    """

    def __init__(self) -> None:
        self.time_ns: i64 = 0
        self.listing_id: u64 = 0
        self.order_id: u64 = 0
        self.exchange_id: i64 = 0
        self.trade_id: u64 = 0
        self.price: i64 = 0
        self.quantity: i64 = 0
        self.leaves: i64 = 0
        self.side: i64 = 0
        self.status: i64 = 0
        self.reason: i64 = 0
        # Of a fill or a bust. The liquidity is 0 in other reports, and their fee means nothing.
        self.liquidity: i64 = 0
        self.fee: int = 0
        # The order's totals so far, if it is remembered. With nothing filled, the value is stale.
        self.filled: i64 = 0
        self.filled_value: int = 0
        self.breach: Figures | None = None  # of a limit that refused or ended the order


def read_report_status(data: bytes, frame: i64) -> i64:
    return data[frame + PREFIX_SIZE + 57]


def read_report(data: bytes, frame: i64, little: bool, report: Report) -> None:
    at = frame + PREFIX_SIZE
    report.time_ns = read_timestamp(data, frame, little)
    report.listing_id = read_u64(data, at, little)
    report.order_id = read_u64(data, at + 8, little)
    report.exchange_id = read_i64(data, at + 16, little)
    report.trade_id = read_u64(data, at + 24, little)
    report.price = read_i64(data, at + 32, little)
    report.quantity = read_i64(data, at + 40, little)
    report.leaves = read_i64(data, at + 48, little)
    report.side = data[at + 56]
    report.status = read_report_status(data, frame)
    report.reason = read_u16(data, at + 58, little)
    report.liquidity = 0
    report.filled = 0
    kind = read_type(data, frame, little)
    if kind != EXECUTION_REPORT:
        report.liquidity = data[at + 60]
        report.fee = read_i128(data, at + 61, little)
    if kind == TOTALS_REPORT:
        report.filled = read_i64(data, at + 77, little)
        report.filled_value = read_i128(data, at + 85, little)


def write_report(out: BytesWriter, little: bool, report: Report) -> None:
    write_u64(out, report.listing_id, little)
    write_u64(out, report.order_id, little)
    write_i64(out, report.exchange_id, little)
    write_u64(out, report.trade_id, little)
    write_i64(out, report.price, little)
    write_i64(out, report.quantity, little)
    write_i64(out, report.leaves, little)
    # Each write checks for room, so three small fields go as one.
    side, status, reason = report.side, report.status, report.reason
    if little:
        write_u32(out, side | status << 8 | reason << 16, True)
    else:
        write_u32(out, side << 24 | status << 16 | reason, False)


def write_fill_report(out: BytesWriter, little: bool, report: Report) -> None:
    write_report(out, little, report)
    out.append(u8(report.liquidity))
    write_i128(out, report.fee, little)


def write_totals_report(out: BytesWriter, little: bool, report: Report) -> None:
    write_report(out, little, report)
    out.append(u8(report.liquidity))
    write_i128(out, report.fee if report.liquidity != 0 else 0, little)
    write_i64(out, report.filled, little)
    write_i128(out, report.filled_value, little)

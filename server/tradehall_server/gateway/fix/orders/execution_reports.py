# mypyc: compile
"""The fields of an ExecutionReport: the order's state, then what happened, then what it echoes."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradehall_protocol.wire.codes import BUY
from tradehall_protocol.wire.replies import Report
from tradehall_server.gateway.fix.codec import tags
from tradehall_server.gateway.fix.codec.encoding import (
    SEPARATOR,
    Timestamps,
    begin_field,
    join,
    write_bytes,
    write_digits,
    write_joined,
    write_number,
    write_price,
    write_text,
)
from tradehall_server.gateway.fix.orders.order import POST_ONLY, Order

NO_ORDER_ID: Final = "NONE"
ABSOLUTE: Final = 3  # CommType
_TRANSACT_TIMES: Final = Timestamps()


def write_state(
    out: BytesWriter, order: Order, exec_type: str, id_prefix: str, id_number: int, time_ms: i64
) -> None:
    if order.exchange_id:
        write_number(out, tags.ORDER_ID, order.exchange_id)
    else:
        write_text(out, tags.ORDER_ID, NO_ORDER_ID)
    write_text(out, tags.CL_ORD_ID, order.cl_ord_id)
    begin_field(out, tags.EXEC_ID)
    write_joined(out, id_prefix)
    write_digits(out, id_number)
    out.append(SEPARATOR)
    write_text(out, tags.EXEC_TYPE, exec_type)
    write_text(out, tags.ORD_STATUS, order.status)
    write_text(out, tags.ACCOUNT, order.account)
    write_text(out, tags.SYMBOL, order.symbol)
    write_text(out, tags.SIDE, order.side)
    if order.quantity is not None:
        order.write_quantity(out, tags.ORDER_QTY, order.quantity)
    write_text(out, tags.ORD_TYPE, order.order_type)
    if order.price is not None:
        order.write_price(out, tags.PRICE, order.price)
    if order.stop_price is not None:
        order.write_price(out, tags.STOP_PX, order.stop_price)
    write_text(out, tags.TIME_IN_FORCE, order.time_in_force)
    if order.post_only and (order.conditions is None or tags.EXEC_INST not in order.conditions):
        write_text(out, tags.EXEC_INST, POST_ONLY)
    order.write_quantity(out, tags.LEAVES_QTY, order.leaves)
    order.write_quantity(out, tags.CUM_QTY, order.filled)
    order.write_average_price(out)
    write_bytes(out, tags.TRANSACT_TIME, _TRANSACT_TIMES.of(time_ms))
    if order.is_waiting and order.leaves:
        write_text(out, tags.WORKING_INDICATOR, "N")


def write_fill(out: BytesWriter, order: Order, report: Report) -> None:
    write_number(out, tags.SECONDARY_EXEC_ID, report.trade_id)
    order.write_quantity(out, tags.LAST_QTY, report.quantity)
    order.write_price(out, tags.LAST_PX, report.price)
    if order.scale is None:
        write_price(out, tags.COMMISSION, report.fee)
    else:
        write_text(out, tags.COMMISSION, order.scale.format_amount(report.fee))
        write_text(out, tags.COMM_CURRENCY, order.fee_asset or None)
    write_number(out, tags.COMM_TYPE, ABSOLUTE)
    write_number(out, tags.LAST_LIQUIDITY_IND, report.liquidity)  # FIX numbers it as the core does


def write_echoed(out: BytesWriter, order: Order) -> None:
    if order.conditions is not None:
        write_joined(out, join(order.conditions.items()))
    write_joined(out, order.security_id)
    write_joined(out, order.parties)


def fill_prefix(side: i64) -> str:
    return "B" if side == BUY else "S"


def fill_id(side: int, trade_id: int) -> str:
    return f"{fill_prefix(side)}{trade_id}"

"""A flow in which a tenth of the new orders are stops or icebergs, beside the plain one."""

from random import Random

from benchmarks.flows import Flow, InProcess
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_apps.load.flow import FlowRow, encode_row
from tradehall_protocol import ConditionalOrder, Reason, Side, encode

SHARE = 0.1


def mixed_flow(flow: Flow, runs: int) -> None:
    chance = Random(7)
    data = b"".join(_encode(row, chance) for row in flow.rows)
    counts = []

    def time_mixed_s() -> float:
        ours = InProcess(len)
        elapsed_s, exchange = ours.time_s(data), ours.venue.exchange
        counts.append((exchange.matcher.trades.last_id, exchange.refusals))
        exchange.close()
        return elapsed_s

    seconds = median_of_turns(runs, plain=flow.time_in_process_s, mixed=time_mixed_s)
    trades, refusals = counts[0]
    heading(f"In process, {flow.name}, with {SHARE:.0%} of the new orders as stops and icebergs")
    line("plain", rate(len(flow.rows), seconds["plain"]), f"{len(flow.trades):,} trades")
    line(
        "mixed",
        rate(len(flow.rows), seconds["mixed"]),
        f"{seconds['plain'] / seconds['mixed']:.0%} of that",
        f"{trades:,} trades",
        f"{refusals.get(Reason.STOP_ALREADY_REACHED, 0):,} stops refused as reached",
    )


def _encode(row: FlowRow, chance: Random) -> bytes:
    if row.action != "new" or chance.random() >= SHARE:
        return encode_row(row, 1)
    order = ConditionalOrder(1, row.order_id, row.quantity, row.price, ord(row.side))
    if chance.random() < 0.5:
        order.peak = max(1, row.quantity // 4)
    else:
        # A bid lies below the market, which is where a stop to sell belongs.
        order.side = Side.SELL if order.side == Side.BUY else Side.BUY
        order.stop_price = order.price
    return encode(order)

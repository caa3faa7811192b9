"""with_hftbacktest.py DBN_FILE TICK START_S: prints the CPU time and the fills.

The time leaves out the imports, the conversion of the file, and Numba's compilation.
"""

import json
import sys
import time
from pathlib import Path

import databento_dbn as dbn
import hftbacktest as hft
import numpy as np
import zstandard
from hftbacktest.data import correct_event_order
from hftbacktest.order import FILLED, GTC, LIMIT
from hftbacktest.types import (
    ADD_ORDER_EVENT,
    CANCEL_ORDER_EVENT,
    FILL_EVENT,
    MODIFY_ORDER_EVENT,
    event_dtype,
)
from numba import njit

SECOND_NS = 10**9
LATENCY_NS = 5_000_000
ACTIONS = {
    "A": ADD_ORDER_EVENT,
    "C": CANCEL_ORDER_EVENT,
    "M": MODIFY_ORDER_EVENT,
    "F": FILL_EVENT,
    "T": hft.TRADE_EVENT,
}
SIDES = {"B": hft.BUY_EVENT, "A": hft.SELL_EVENT, "N": 0}


def read_events(path, start_ns):
    decoder = dbn.DBNDecoder()
    with zstandard.open(Path(path), "rb") as file:
        decoder.write(file.read())
    rows = []
    for each in decoder.decode():
        if isinstance(each, dbn.MBOMsg) and str(each.action) in ACTIONS:
            kind = ACTIONS[str(each.action)] | SIDES[str(each.side)]
            time_ns = max(start_ns, each.ts_event, rows[-1][1] if rows else 0)
            terms = (each.price / 1e9, each.size, each.order_id)
            rows.append((kind, time_ns, time_ns + LATENCY_NS, *terms, 0, 0))
    in_order = np.arange(len(rows))
    return correct_event_order(np.array(rows, event_dtype), in_order, in_order)


@njit
def maker(bot, fills):
    """Writes each fill's time and price, which for a sale is negative. Returns how many."""
    count = order_id = 0
    bot.elapse(0)
    while bot.elapse(SECOND_NS - bot.current_timestamp % SECOND_NS) == 0:
        for each in (order_id, order_id + 1):
            order = bot.orders(0).get(each)
            if order is not None and order.cancellable:
                bot.cancel(0, each, False)
        bot.elapse(2 * LATENCY_NS)
        for each in (order_id, order_id + 1):
            order = bot.orders(0).get(each)
            if order is not None and order.status == FILLED:
                fills[count, 0] = order.exch_timestamp
                fills[count, 1] = order.exec_price if each == order_id else -order.exec_price
                count += 1
        bot.clear_inactive_orders(0)
        depth = bot.depth(0)
        if depth.best_bid < depth.best_ask:
            order_id += 2
            bot.submit_buy_order(0, order_id, depth.best_bid, 1.0, GTC, LIMIT, False)
            bot.submit_sell_order(0, order_id + 1, depth.best_ask, 1.0, GTC, LIMIT, False)
    return count


def run(events, tick):
    asset = (
        hft.BacktestAsset()
        .data([events])
        .linear_asset(1.0)
        .constant_order_latency(LATENCY_NS, LATENCY_NS)
        .l3_fifo_queue_model()
        .no_partial_fill_exchange()
        .tick_size(tick)
        .lot_size(1.0)
    )
    bot = hft.HashMapMarketDepthBacktest([asset])
    fills = np.zeros((len(events), 2))
    count = maker(bot, fills)
    bot.close()
    return [(at_ns, "buy" if price > 0 else "sell", abs(price)) for at_ns, price in fills[:count]]


def main(path, tick, start_s):
    start_ns = int(start_s) * 10**9
    events = read_events(path, start_ns)
    run(events[:10].copy(), float(tick))
    started = time.process_time()
    fills = run(events, float(tick))
    print(json.dumps({"cpu_s": time.process_time() - started, "fills": fills}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""liquibook and lightmatchingengine on a flow.

Neither can amend an order as the flow means it without being told what is still open. So each
replace is worked out beforehand, off the clock, into the cheapest calls that have its effect.
"""

import time

import liquibook
from lightmatchingengine.lightmatchingengine import LightMatchingEngine

from benchmarks.flows import Flow, Trade

ADD, CANCEL, IOC, MOVE, REDUCE = range(5)
# Step, order id, is a buy, price, quantity.
Script = list[tuple[int, int, bool, int, int]]


def write_script(flow: Flow) -> Script:
    """Follows the open quantities by way of lightmatchingengine, one step at a time."""
    script: Script = []
    engine, orders = LightMatchingEngine(), {}
    for action, order_id, side, quantity, price in flow.rows:
        step = {"new": ADD, "ioc": IOC, "cancel": CANCEL}.get(action, MOVE)
        if step == MOVE:
            order = orders.get(order_id)
            if order is None or order.leaves_qty == 0:
                step = CANCEL  # too late: a lookup that fails
            elif price == order.price and quantity <= order.leaves_qty:
                step, quantity = REDUCE, quantity - order.leaves_qty
        script.append((step, order_id, side == "B", price, quantity))
        _run_light(script[-1:], engine, orders)
    return script


def time_liquibook_s(flow: Flow, script: Script) -> float:
    book = liquibook.liquibook_book_OrderBook()
    started = time.perf_counter()
    _run_liquibook(script, book, {})
    elapsed_s = time.perf_counter() - started
    if flow.trades and book.market_price() != flow.trades[-1][3]:
        raise SystemExit(f"{flow.name}: liquibook's last price is wrong")
    return elapsed_s


def time_light_s(script: Script) -> float:
    started = time.perf_counter()
    _run_light(script, LightMatchingEngine(), {})
    return time.perf_counter() - started


def check_peers(flow: Flow, script: Script) -> None:
    """Off the clock, every trade of each peer must be Tradehall's."""
    flow.check("liquibook", _liquibook_trades(script))
    flow.check("lightmatchingengine", _light_trades(script))


def _run_liquibook(script: Script, book, orders: dict) -> None:
    new_order, add, cancel = liquibook.SimpleOrder, book.add, book.cancel
    immediate = liquibook.oc_immediate_or_cancel
    for step, order_id, is_buy, price, quantity in script:
        if step == ADD:
            orders[order_id] = order = new_order(is_buy, price, quantity)
            add(order)
        elif step == CANCEL:
            if (order := orders.pop(order_id, None)) is not None:
                cancel(order)
        elif step == IOC:
            add(new_order(is_buy, price, quantity, 0, immediate), immediate)
        elif step == MOVE:
            cancel(orders[order_id])
            orders[order_id] = order = new_order(is_buy, price, quantity)
            add(order)
        elif quantity:
            book.replace(orders[order_id], quantity)


def _run_light(script: Script, engine: LightMatchingEngine, orders: dict) -> list:
    add, cancel, trades = engine.add_order, engine.cancel_order, []
    for step, order_id, is_buy, price, quantity in script:
        if step == REDUCE:
            orders[order_id].leaves_qty += quantity
            continue
        if step in (CANCEL, MOVE) and (order := orders.pop(order_id, None)) and order.leaves_qty:
            cancel(order.order_id, "")
        if step != CANCEL:
            order, trades = add("", price, quantity, 1 if is_buy else 2)
            if step != IOC:
                orders[order_id] = order
            elif order.leaves_qty:
                cancel(order.order_id, "")
    return trades


def _light_trades(script: Script) -> list[Trade]:
    engine, orders, ids, trades = LightMatchingEngine(), {}, {}, []
    for line in script:
        made = _run_light([line], engine, orders)
        ids.setdefault(engine.curr_order_id, line[1])
        trades += [
            (ids[trade.order_id], line[1], trade.trade_qty, trade.trade_price)
            for trade in made
            if trade.order_id != engine.curr_order_id
        ]
    return trades


def _liquibook_trades(script: Script) -> list[Trade]:
    class Listener(liquibook.OrderListener):
        def on_fill(self, _incoming, resting, quantity, price):
            trades.append((ids[resting.order_id_], order_id, quantity, price))

        def ignore(self, *_):
            pass

        on_accept = on_reject = on_cancel = on_cancel_reject = ignore
        on_replace = on_replace_reject = ignore

    book, listener = liquibook.liquibook_book_OrderBook(), Listener()
    book.set_order_listener(listener)
    orders, ids, trades = {}, {}, []
    for line in script:
        order_id = line[1]
        _run_liquibook([line], book, orders)
        if order_id in orders:
            ids[orders[order_id].order_id_] = order_id
    return trades

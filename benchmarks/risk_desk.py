"""An account under every check of the risk desk, beside a plain one, and beside openpit."""

import time
from dataclasses import replace
from datetime import timedelta

from benchmarks.flows import Flow, InProcess
from benchmarks.harness.venue import open_venue
from benchmarks.order_record import as_account, checked_time_s
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_protocol import NewOrder, Side, encode, to_wire_price
from tradehall_server.core.bounds import HUNDRED_PERCENT, MAX_POSITION, MAX_PRICE
from tradehall_server.core.rules import NO_LIMITS, Group

MANY = 1000
ORDERS_CHECKED = 100_000
_MOST_QUANTITY, _MOST_NOTIONAL, _MOST_RATE = 500, 40_000, 10**9
# Each is judged, and none refuses anything, so that the flow makes the same trades.
_EVERY_CHECK = {
    **dict.fromkeys(("max_buy", "max_sell"), MAX_POSITION),
    **dict.fromkeys(("max_gross_notional", "max_net_notional", "max_loss"), MAX_PRICE),
    "max_order_notional": MAX_PRICE,
    "collar_percent": HUNDRED_PERCENT,
    "warn_percent": HUNDRED_PERCENT * 4 // 5,
}


def risk_desk(flow: Flow, runs: int, many: int = MANY, orders: int = ORDERS_CHECKED) -> None:
    contenders = {
        "a plain account": lambda: as_account(open_venue(accounts={"ann": NO_LIMITS})),
        "every check, in two groups": lambda: under_the_desk(1, 1),
        f"and {many:,} members in each": lambda: under_the_desk(many, 1),
        f"or orders on {many:,} listings": lambda: under_the_desk(1, many),
    }
    timers = {k: lambda make=make: checked_time_s(make(), flow) for k, make in contenders.items()}
    seconds = median_of_turns(runs, **timers)
    heading(f"In process, {flow.name}: the risk desk")
    for name, taken_s in seconds.items():
        line(name, rate(len(flow.rows), taken_s), f"{seconds['a plain account'] / taken_s:.0%}")
    _beside_openpit(runs, orders)


def under_the_desk(members: int, listings: int):
    names = ("ann", *(f"m{number}" for number in range(1, members)))
    accounts = dict.fromkeys(names, replace(NO_LIMITS, **_EVERY_CHECK))
    groups = dict.fromkeys(("desk", "firm"), Group(names, **_EVERY_CHECK))
    ours = as_account(open_venue(accounts=accounts, groups=groups))
    for number in range(listings):
        for trader in ours.venue.exchange.accounts.values():
            ours.venue.submit(trader, NewOrder(2**40 + number, 2**62 + number, 1, 1, Side.BUY))
    return ours


def _beside_openpit(runs: int, count: int) -> None:
    """The checks that both have: an order's quantity, its notional, and the message rate."""
    orders = [(1 + number * 7 % 550, 70 + number % 20) for number in range(count)]
    passing = sum(q <= _MOST_QUANTITY and q * price <= _MOST_NOTIONAL for q, price in orders)

    def checked(name, run):
        accepted, taken_s = run(orders)
        if accepted != passing:
            raise SystemExit(f"{name} accepted {accepted} orders, and not {passing}")
        return taken_s

    seconds = median_of_turns(
        runs,
        Tradehall=lambda: checked("Tradehall", _run_ours),
        openpit=lambda: checked("openpit", _run_openpit),
    )
    heading(f"Size, notional and rate of {count:,} orders, of which {passing:,} pass")
    for name, taken_s in seconds.items():
        ratio = [] if name == "Tradehall" else [f"ours is {taken_s / seconds['Tradehall']:.2f} x"]
        line(name, rate(count, taken_s), *ratio)


def _run_ours(orders):
    limits = replace(
        NO_LIMITS,
        max_order_quantity=_MOST_QUANTITY,
        max_order_notional=to_wire_price(_MOST_NOTIONAL),
        max_messages_per_second=_MOST_RATE,
    )
    ours = InProcess(len, open_venue(anonymous_limits=limits, risk_only=True))
    requests = (
        NewOrder(1, number, quantity, to_wire_price(price), Side.BUY)
        for number, (quantity, price) in enumerate(orders)
    )
    taken_s = ours.time_s(b"".join(map(encode, requests)))
    accepted = len(ours.trader.orders)
    ours.venue.exchange.close()
    return accepted, taken_s


def _run_openpit(orders):
    import openpit
    from openpit import param
    from openpit.pretrade import policies

    size = policies.OrderSizeLimit(
        max_quantity=param.Quantity(str(_MOST_QUANTITY)),
        max_notional=param.Volume(str(_MOST_NOTIONAL)),
    )
    often = policies.RateLimit(max_orders=_MOST_RATE, window=timedelta(seconds=1))
    engine = (
        openpit.Engine.builder()
        .no_sync()
        .builtin(
            policies.build_order_size_limit().broker_barrier(
                policies.OrderSizeBrokerBarrier(limit=size)
            )
        )
        .builtin(
            policies.build_rate_limit().broker_barrier(policies.RateLimitBrokerBarrier(limit=often))
        )
        .build()
    )
    instrument, account = openpit.Instrument("CU", "USD"), param.AccountId.from_int(1)
    made = [
        openpit.Order(
            operation=openpit.OrderOperation(
                instrument=instrument,
                account_id=account,
                side=param.Side.BUY,
                trade_amount=param.TradeAmount.quantity(str(quantity)),
                price=param.Price(str(price)),
            )
        )
        for quantity, price in orders
    ]
    accepted, execute, started = 0, engine.execute_pre_trade, time.perf_counter()
    for order in made:
        result = execute(order=order)
        if result.ok:
            result.reservation.commit()
            accepted += 1
    return accepted, time.perf_counter() - started

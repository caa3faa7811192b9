"""An account, whose orders the venue remembers, beside a raw guest. Neither has a journal."""

import tracemalloc

from benchmarks.flows import Flow, InProcess
from benchmarks.harness.venue import open_venue
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_protocol import DeleteOrder, NewOrder, Resume, Side, encode
from tradehall_server.core.admin.remembering import remember
from tradehall_server.core.rules import NO_LIMITS

ORDERS_WEIGHED = 20_000


def order_record(flow: Flow, runs: int) -> None:
    contenders = {
        "a raw guest": lambda: InProcess(len),
        "a guest who is remembered": _remembered_guest,
        "an account, whose reports are also kept": lambda: as_account(
            open_venue(accounts={"ann": NO_LIMITS})
        ),
    }
    timers = {
        name: lambda make=make: checked_time_s(make(), flow) for name, make in contenders.items()
    }
    seconds = median_of_turns(runs, **timers)
    heading(f"In process, {flow.name}: remembered orders")
    for name, taken_s in seconds.items():
        line(name, rate(len(flow.rows), taken_s), f"{seconds['a raw guest'] / taken_s:.0%}")
    cancelled = _bytes_each(lambda n: [NewOrder(1, n, 1, 100, Side.BUY), DeleteOrder(n)])
    filled = _bytes_each(lambda n: [NewOrder(1, n, 1, 100, (Side.BUY, Side.SELL)[n % 2])])
    line("memory of a finished order", f"{cancelled:.0f} bytes")
    line("and more with a fill", f"{filled - cancelled:.0f} bytes")


def _remembered_guest():
    ours = InProcess(len)
    remember(ours.venue.exchange, ours.trader)
    return ours


def as_account(venue):
    ours = InProcess(len, venue)
    ours.trader, stream = ours.venue.exchange.accounts["ann"], ours.venue.account_stream("ann")
    stream.connect(ours.outbox, Resume.NOT_ASKED, 0, False)
    ours.outbox = stream
    return ours


def checked_time_s(ours, flow):
    elapsed_s = ours.time_s(flow.data)
    if ours.venue.exchange.matcher.trades.last_id != len(flow.trades):
        raise SystemExit(f"{flow.name}: a timed run made the wrong trades")
    ours.venue.exchange.close()
    return elapsed_s


def _bytes_each(requests_for):
    """What an order adds to the memory of a remembered guest, beyond that of a raw one."""
    data = b"".join(encode(each) for n in range(ORDERS_WEIGHED) for each in requests_for(n))
    sizes = []
    for ours in (InProcess(len), _remembered_guest()):
        tracemalloc.start()
        ours.time_s(data)
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        ours.venue.exchange.close()
    return (sizes[1] - sizes[0]) / ORDERS_WEIGHED

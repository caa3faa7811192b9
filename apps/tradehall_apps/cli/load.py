"""`tradehall load`: a venue's throughput and latency under generated order flow."""

import argparse
import contextlib
import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from tqdm import tqdm

from tradehall_apps.cli.arguments import positive_number, whole_number
from tradehall_apps.cli.target import add_target_arguments, open_venue
from tradehall_apps.formats.output import open_text_output
from tradehall_server import event_loop
from tradehall_server.errors import UserError, import_extra

if TYPE_CHECKING:
    from tradehall_apps.load.result import Progress, Result

_MAX_DURATION_S = 86_400
_RATES = (0.001, 1e9)
_MAX_IN_FLIGHT = 4_000_000
_USUAL_IN_FLIGHT = 16_384
_LEAST_USUAL_WINDOW = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--connections", type=whole_number(1, 10_000), default=1, metavar="N", help="default: 1")
    add(
        "--rate",
        type=positive_number,
        metavar="N",
        help="requests a second over all connections (default: as many as are answered)",
    )
    add("--duration", type=positive_number, default=10.0, metavar="SECONDS", help="default: 10")
    add(
        "--window",
        type=whole_number(1, _MAX_IN_FLIGHT),
        metavar="N",
        help="unanswered requests on each connection; 1 times single round trips (default: "
        f"{_USUAL_IN_FLIGHT:,} shared out, and at least {_LEAST_USUAL_WINDOW} each)",
    )
    add("--listing", help="the one id, name or symbol to trade (default: those that are listed)")
    add("--seed", type=whole_number(0), default=1, help="decides the flow (default: 1)")
    add("--plot", metavar="FILE.svg", help="draw latency against percentile")
    add(
        "--fix",
        type=whole_number(1, 65_535),
        nargs="?",
        const=0,
        metavar="PORT",
        help="send the orders over FIX 4.4; with --connect, to this port of the same host",
    )
    add("--fix-comp-id", default="TRADEHALL", metavar="ID", help="the venue's (default: TRADEHALL)")
    add_target_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # The rest is imported only now, so that --help works without the extra.
    import_extra("tradehall_apps.load.latency", "load", "tradehall load")
    from tradehall_apps.load import plot, report

    if arguments.plot and not arguments.plot.lower().endswith(".svg"):
        raise UserError(f"--plot draws SVG, and {arguments.plot} does not end in .svg")
    # Opened first, so that a path that cannot be written costs no test.
    with open_text_output(arguments.plot) if arguments.plot else contextlib.nullcontext() as svg:
        result = _test(arguments)
        lines = [json.dumps(report.as_json(result))] if arguments.json else report.as_text(result)
        print(*lines, sep="\n", flush=True)
        if result.error:
            raise UserError(result.error)
        if svg:
            svg.write(plot.plot_latencies(result.latencies, report.describe(result)))
    return 0


def _test(arguments: argparse.Namespace) -> "Result":
    from tradehall_apps.load.result import FixPort, Plan
    from tradehall_apps.load.tester import run_load

    connections, duration_s, rate = arguments.connections, arguments.duration, arguments.rate
    window = arguments.window or max(_LEAST_USUAL_WINDOW, _USUAL_IN_FLIGHT // connections)
    if duration_s > _MAX_DURATION_S:
        raise UserError(f"--duration is at most {_MAX_DURATION_S:,} seconds")
    if rate and not _RATES[0] <= rate <= _RATES[1]:
        raise UserError(f"--rate must be from {_RATES[0]} to {_RATES[1]:,.0f}")
    if window * connections > _MAX_IN_FLIGHT:
        raise UserError(f"--window times --connections is at most {_MAX_IN_FLIGHT:,}")
    plan = Plan(connections, window, duration_s, rate, arguments.seed, arguments.listing)
    own_flags = _fix_flags(arguments)
    with (
        open_venue(arguments, *own_flags) as (target, own_ports),
        _live_display(duration_s) as show,
    ):
        if arguments.fix is not None:
            plan = plan._replace(
                fix=FixPort(arguments.fix or own_ports["fix"], arguments.fix_comp_id)
            )
        return event_loop.run(run_load(target, plan, show))


def _fix_flags(arguments: argparse.Namespace) -> list[str]:
    """For a venue of the tester's own."""
    if arguments.fix is None:
        return []
    if arguments.connect and not arguments.fix:
        raise UserError("with --connect, which names the trading port, --fix needs the FIX port")
    if arguments.fix and not arguments.connect:
        raise UserError("--fix takes a port only with --connect")
    return ["--fix-port=0", f"--fix-comp-id={arguments.fix_comp_id}"]


@contextlib.contextmanager
def _live_display(duration_s: float) -> Iterator[Callable[["Progress"], None]]:
    """One line on standard error, if that is a terminal."""
    from tradehall_apps.load.latency import format_latency

    layout = "{percentage:3.0f}%|{bar:20}| {desc}"
    with tqdm(
        desc="connecting", total=duration_s, bar_format=layout, leave=False, disable=None
    ) as bar:

        def show(progress: "Progress") -> None:
            elapsed_s, rate, mean_us, worst_us = progress
            bar.n = min(elapsed_s, duration_s)
            latency = f"mean {format_latency(mean_us)}, worst {format_latency(worst_us)}"
            bar.set_description_str(f"{rate:,.0f} a second, {latency}")

        yield show

"""`tradehall backtest`."""

import argparse
import contextlib
import sys

from tradehall_apps.backtest import BotError, Result, backtest
from tradehall_apps.backtest.latency import Latency
from tradehall_apps.backtest.loading import files_of, load_bots
from tradehall_apps.backtest.table import HEADINGS, rows_of, span_of
from tradehall_apps.cli.arguments import whole_number
from tradehall_apps.cli.clock_flags import add_clock_start_argument
from tradehall_apps.cli.recording_flags import add_listing_arguments, add_reading_arguments
from tradehall_apps.formats.output import open_text_output
from tradehall_protocol.wire.times import to_datetime
from tradehall_server.errors import UserError

FLAGS_AMONG_WORDS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bots",
        nargs="+",
        metavar="FILE:FUNCTION",
        help="a bot, such as bot.py:maker; NAME= in front names its account, and :N behind runs N",
    )
    add("--venue", metavar="FILE", help="a venue file, or 'flowers' (default: any listing trades)")
    add("--rules", metavar="FILE", help="a TOML file of a sandbox's rules")
    add("--seed", type=whole_number(0), default=1, help="seeds all that is random (default: 1)")
    add("--json", action="store_true", help="print the result as JSON")
    add("--report", metavar="FILE", help="write a page with the statistics and plots")

    add = parser.add_argument_group(
        "latency (5, uniform:2,8, exponential:2,5 or lognormal:5,0.5; BOT=5 is for that bot)"
    ).add_argument
    add(
        "--latency-ms",
        action=_Collect,
        metavar="MS",
        help="the delay of each message, each way (default: 0)",
    )
    add(
        "--market-data-latency-ms",
        action=_Collect,
        metavar="MS",
        help="the delay of book updates, if it differs",
    )

    group = parser.add_argument_group("a recorded market")
    add = group.add_argument
    add(
        "--history",
        action=_Collect,
        metavar="FILE",
        help="a LOBSTER, Databento or ITCH file to play; repeat it for several",
    )
    add(
        "--book",
        action=_Collect,
        metavar="ORDERBOOK_FILE",
        help="the orderbook file of each LOBSTER --history",
    )
    add_listing_arguments(group)
    add_reading_arguments(group)

    group = parser.add_argument_group("a market of bots")
    group.add_argument(
        "--duration", metavar="TIME", help="the length of the run, such as 90s, 8h or 1h30m"
    )
    group.add_argument(
        "--pace",
        type=float,
        help="the built-in bots' speed; 0 leaves them out (default: 0.1, or 0 with --history)",
    )
    add_clock_start_argument(group)


def run(arguments: argparse.Namespace) -> int:
    if arguments.report == "-" and arguments.json:
        raise UserError("--json and --report - cannot both have the standard output")
    files = [*_all(arguments.history), *_all(arguments.book), arguments.venue, arguments.rules]
    inputs = [*filter(None, files), *files_of(arguments.bots)]
    try:
        with contextlib.ExitStack() as stack:
            # First, so that a bad path costs no run.
            path = arguments.report
            page = path and stack.enter_context(open_text_output(path, inputs=inputs))
            with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
                result = _backtest(arguments)
            if page:
                from tradehall_apps.backtest.report import page_of

                page.write(page_of(result))
    except BotError as error:
        print(f"tradehall: {error}", file=sys.stderr)
        return 1
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if arguments.json:
        print(result.to_json())
    elif arguments.report != "-":
        _print_table(result)
    return 0


class _Collect(argparse.Action):
    """As "append", but the default may be one value from the environment, which a flag replaces."""

    def __call__(
        self, _: object, namespace: argparse.Namespace, value: object, __: object = None
    ) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, [*(earlier if isinstance(earlier, list) else []), value])


def _all(given: list[str] | str | None) -> list[str]:
    return [given] if isinstance(given, str) else given or []


def _latencies(given: list[str] | str | None) -> dict[str, Latency]:
    parts = (text.rpartition("=") for text in _all(given))
    return {pattern or "*": latency for pattern, _, latency in parts}


def _backtest(arguments: argparse.Namespace) -> Result:
    return backtest(
        load_bots(arguments.bots),
        history=_all(arguments.history),
        book=_all(arguments.book),
        listing=arguments.history_listing,
        from_time=getattr(arguments, "from"),
        until_time=arguments.until,
        day=arguments.date,
        price_scale=arguments.price_scale,
        tick=arguments.tick,
        duration=arguments.duration,
        start=None if arguments.clock_start is None else to_datetime(arguments.clock_start),
        pace=arguments.pace,
        latency_ms=_latencies(arguments.latency_ms),
        market_data_latency_ms=_latencies(arguments.market_data_latency_ms),
        venue=arguments.venue,
        rules=arguments.rules,
        seed=arguments.seed,
        keep_orders=False,
    )


def _print_table(result: Result) -> None:
    rows = [HEADINGS, *rows_of(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(span_of(result))
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")

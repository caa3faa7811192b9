"""The flags that say how to read and play a recorded market, for `replay`, `serve` and `demo`."""

import argparse
import atexit
import contextlib
import shutil
import tempfile
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from tradehall_apps.cli.clock_flags import clock_speed
from tradehall_apps.formats.chunks import input_name, open_input
from tradehall_server.errors import UserError

if TYPE_CHECKING:
    from tradehall_apps.history.source import InputFile, Source
    from tradehall_server.venue.playback.player import RecordedMarket

_FLAGS = ("book", "from", "until", "speed", "date")


def add_recording_arguments(
    parser: argparse.ArgumentParser, title: str
) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group(f"a recorded market ({title})")
    add = group.add_argument
    add("--book", metavar="ORDERBOOK_FILE", help="the orderbook file of LOBSTER's messages")
    add("--speed", type=clock_speed, metavar="X", help="play X times as fast as it happened")
    add_reading_arguments(group)
    return group


def add_reading_arguments(group: "argparse._ArgumentGroup") -> None:
    add = group.add_argument
    add(
        "--from",
        metavar="TIME",
        help="start here, such as at 10:30; earlier events only build the book",
    )
    add("--until", metavar="TIME", help="leave out the events from this time on")
    add("--date", type=_date, help="a LOBSTER or ITCH file's day, if its name does not give it")
    add(
        "--price-scale",
        type=int,
        choices=(1, 10_000),
        help="1 if a LOBSTER file's prices are dollars, or 10000 if they are dollars times 10,000 "
        "(default: judged from the first rows)",
    )


def add_history_arguments(parser: argparse.ArgumentParser) -> None:
    group = add_recording_arguments(parser, "with --history")
    group.add_argument(
        "--history",
        metavar="FILE",
        help="play this LOBSTER, Databento or ITCH file for all to trade",
    )
    add_listing_arguments(group)


def add_listing_arguments(group: "argparse._ArgumentGroup") -> None:
    add = group.add_argument
    add("--history-listing", metavar="NAME", help="play only this instrument")
    add(
        "--tick",
        type=_tick,
        help="the tick for other traders' orders (default: the venue file's, or the recording's)",
    )


def refuse_recording_arguments(arguments: argparse.Namespace, needed: str, *others: str) -> None:
    for flag in (*_FLAGS, *others):
        if getattr(arguments, flag) is not None:
            raise UserError(f"--{flag.replace('_', '-')} needs {needed}")


def open_source(arguments: argparse.Namespace, path: str, listing: str | None) -> "Source":
    from tradehall_apps.history.opening import open_recording

    if path == arguments.book:
        raise UserError("--book names the message file itself; give it the orderbook file")
    book = _rereadable(arguments.book) if arguments.book else None
    source = open_recording(_rereadable(path), book, arguments.date, arguments.price_scale)
    if listing:
        source.keep_only(listing)
    source.require_few_enough()
    source.keep_between(getattr(arguments, "from"), arguments.until)
    return source


def open_history(arguments: argparse.Namespace) -> "RecordedMarket | None":
    """The market that --history names, read through once so that a bad row is found now."""
    if not arguments.history:
        refuse_recording_arguments(arguments, "--history", "price_scale", "history_listing", "tick")
        return None
    if arguments.clock_start is not None:
        raise UserError("--clock-start cannot go with --history; --from says where that starts")
    if arguments.risk_only:
        raise UserError("--history cannot go with --risk-only, which has no books")
    source = open_source(arguments, arguments.history, arguments.history_listing)
    speed = arguments.speed or arguments.clock_speed or 1.0
    return source.survey(speed, is_paused=arguments.clock == "manual", tick=arguments.tick)


def _rereadable(path: str) -> "InputFile":
    """A recording is read more than once, so a pipe is first copied to a temporary file."""
    from tradehall_apps.history.source import InputFile

    if path != "-" and Path(path).is_file():
        return InputFile(path, path)
    with open_input(path) as pipe:
        copy = tempfile.NamedTemporaryFile(prefix="tradehall-")  # noqa: SIM115
        atexit.register(copy.close)
        shutil.copyfileobj(pipe, copy)
        copy.flush()
    return InputFile(copy.name, input_name(path))


def _tick(text: str) -> str:
    from tradehall_apps.history.prices import read_tick

    try:
        return read_tick(text)
    except UserError as error:
        raise argparse.ArgumentTypeError(error) from None


def _date(text: str) -> date:
    with contextlib.suppress(ValueError):
        if 1970 <= (day := date.fromisoformat(text)).year < 2200:
            return day
    raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2012-06-21")

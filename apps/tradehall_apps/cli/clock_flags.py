"""The flags that choose the venue's clock."""

import argparse
from datetime import UTC, datetime

from tradehall_apps.user_input import float_or_nan
from tradehall_protocol.wire.times import to_ns
from tradehall_server.errors import UserError
from tradehall_server.venue.time.clock import LAST_TIME_NS, MAX_SPEED, ClockSettings


def add_clock_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("clock")
    add = group.add_argument
    add(
        "--clock",
        choices=("real", "manual"),
        default="real",
        help="a manual clock moves only when the operator advances it (default: real)",
    )
    add_clock_start_argument(group)
    add("--clock-speed", type=clock_speed, metavar="X", help="run X times as fast as real time")


def add_clock_start_argument(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--clock-start",
        type=time_ns_of,
        metavar="ISO_TIME",
        help="the time to start from, such as 2030-01-07T08:55:00+01:00; UTC if it has no offset",
    )


def clock_settings(arguments: argparse.Namespace) -> ClockSettings:
    if arguments.clock != "manual":
        return ClockSettings(arguments.clock_start, arguments.clock_speed)
    if arguments.clock_speed is not None:
        raise UserError("--clock-speed cannot go with --clock manual, which does not run")
    return ClockSettings(arguments.clock_start, 0.0)


def time_ns_of(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2030-01-07T08:55:00Z"
        ) from None
    time_ns = to_ns(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    if not 0 <= time_ns < LAST_TIME_NS:
        raise argparse.ArgumentTypeError(f"{text} is not in the years 1970 to 2199")
    return time_ns


def clock_speed(text: str) -> float:
    speed = float_or_nan(text)
    if not 0 < speed <= MAX_SPEED:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, up to {MAX_SPEED:,}")
    return speed

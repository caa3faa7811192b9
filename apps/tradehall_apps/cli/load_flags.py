"""The flags of `tradehall load`, and which of them go together."""

import argparse

from tradehall_apps.cli.arguments import port_number, positive_number, whole_number
from tradehall_apps.cli.target import add_target_arguments
from tradehall_apps.load.mix import Mix, parse_mix
from tradehall_apps.user_input import float_or_nan
from tradehall_server.errors import UserError

MAX_IN_FLIGHT = 4_000_000
USUAL_IN_FLIGHT = 16_384
LEAST_USUAL_WINDOW = 256

_MAX_DURATION_S = 86_400
_RATES = (0.001, 1e9)
_NEEDS = {
    "via": "connect",
    "accounts": "connect",
    "added_p99_us": "via",
    "find_max_rate": "p99_us",
    "updates": "client_port",
    "fills": "client_port",
}
_EXCLUDES = {
    "flow": ("mix",),
    "find_max_rate": ("via",),
    "client_port": (
        *("connections", "rate", "mix", "flow", "via", "fix"),
        *("find_max_rate", "min_rate", "max_rejected"),
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--connections",
        type=whole_number(1, 10_000),
        metavar="N",
        help="how many connections to open (default: 1, or one for each of --accounts)",
    )
    add(
        "--rate",
        type=positive_number,
        metavar="N",
        help="requests a second over all connections (default: as many as are answered)",
    )
    add(
        "--duration",
        type=positive_number,
        metavar="SECONDS",
        help="how long to send (default: 10, or 2 for each trial of --find-max-rate)",
    )
    add(
        "--window",
        type=whole_number(1, MAX_IN_FLIGHT),
        metavar="N",
        help="the most unanswered requests on a connection; use 1 to time round trips (default: "
        f"{USUAL_IN_FLIGHT:,} shared out, and at least {LEAST_USUAL_WINDOW} each)",
    )
    add("--listing", help="the one id, name or symbol to trade (default: those that are listed)")
    add("--seed", type=whole_number(0), default=1, help="seeds the generated orders (default: 1)")
    add(
        "--mix",
        type=_mix,
        metavar="new=50,cancel=40,…",
        help="the weights of new, cancel, replace and ioc",
    )
    add("--flow", metavar="FILE", help="repeat this flow CSV, in place of generated orders")
    add(
        "--accounts",
        metavar="FILE",
        help="a CSV with the columns account and token; each account gets a connection",
    )
    add("--no-check", action="store_true", help="do not check the reports, orders and positions")
    add("--via", metavar="HOST:PORT", help="run again through this gateway, and compare")
    add("--find-max-rate", action="store_true", help="find the highest rate that keeps --p99-us")
    add("--plot", metavar="FILE.svg", help="draw latency against percentile")
    add(
        "--fix",
        type=whole_number(1, 65_535),
        nargs="?",
        const=0,
        metavar="PORT",
        help="send the orders over FIX 4.4; with --connect, to this port of the same host",
    )
    add(
        "--fix-comp-id",
        default="TRADEHALL",
        metavar="ID",
        help="the venue's CompID (default: TRADEHALL)",
    )

    add = parser.add_argument_group("thresholds, past which the exit status is 1").add_argument
    for flag, name in (
        ("p50", "median"),
        ("p99", "99th percentile"),
        ("p999", "99.9th percentile"),
    ):
        add(
            f"--{flag}-us",
            type=positive_number,
            metavar="N",
            help=f"fail if the {name} of latency is above N µs",
        )
    add(
        "--added-p99-us",
        type=positive_number,
        metavar="N",
        help="fail if --via adds over N µs to the 99th percentile",
    )
    add("--min-rate", type=positive_number, metavar="N", help="fail below N responses a second")
    add(
        "--max-rejected",
        type=_percent,
        metavar="PERCENT",
        help="fail if a greater share of the requests is refused",
    )

    add = parser.add_argument_group("load aimed at your client").add_argument
    add(
        "--client-port",
        type=port_number,
        metavar="PORT",
        help="send load to your client, which connects to this port on loopback",
    )
    add(
        "--updates",
        type=positive_number,
        metavar="N",
        help="changes to the book to send your client each second",
    )
    add(
        "--fills",
        type=positive_number,
        metavar="N",
        help="fills to send your client's --account each second",
    )
    add(
        "--client-wait",
        type=positive_number,
        default=60.0,
        metavar="SECONDS",
        help="how long your client has to connect (default: 60)",
    )
    add_target_arguments(parser)


def check_arguments(arguments: argparse.Namespace) -> None:
    given = {
        name for name, value in vars(arguments).items() if value is not None and value is not False
    }
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise UserError(f"{_flag(name)} needs {_flag(needed)}")
    for name, others in _EXCLUDES.items():
        for other in others:
            if {name, other} <= given:
                raise UserError(f"{_flag(name)} does not go with {_flag(other)}")
    if arguments.plot and not arguments.plot.lower().endswith(".svg"):
        raise UserError(f"--plot draws SVG, and {arguments.plot} does not end in .svg")
    if (arguments.duration or 0) > _MAX_DURATION_S:
        raise UserError(f"--duration is at most {_MAX_DURATION_S:,} seconds")
    for name in sorted(given & {"rate", "updates", "fills"}):
        if not _RATES[0] <= getattr(arguments, name) <= _RATES[1]:
            raise UserError(f"{_flag(name)} must be from {_RATES[0]} to {_RATES[1]:,.0f}")
    if "client_port" in given:
        if not given & {"updates", "fills"}:
            raise UserError("--client-port needs --updates, --fills or both")
        if arguments.fills and arguments.connect and not arguments.account:
            raise UserError("--fills needs the client's --account and --token")
    elif arguments.account and arguments.accounts:
        raise UserError("--account does not go with --accounts")
    elif arguments.account and (arguments.connections or 1) > 1:
        raise UserError("an account has one connection at a time; for more, use --accounts FILE")
    _check_addresses(arguments)


def _check_addresses(arguments: argparse.Namespace) -> None:
    from tradehall_client.toolkit import split_shards

    venue, gateways = (split_shards(a) if a else [] for a in (arguments.connect, arguments.via))
    if len(gateways) not in (0, 1, len(venue)):
        raise UserError("--via takes one gateway, or one for each shard of --connect")
    if arguments.fix is None:
        return
    if arguments.connect and not arguments.fix:
        raise UserError("with --connect, which names the trading port, --fix needs the FIX port")
    if arguments.fix and not arguments.connect:
        raise UserError("--fix takes a port only with --connect")
    if sum(map(len, venue)) > 1:
        raise UserError("a FIX test has one server; give --connect one address")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _mix(text: str) -> Mix:
    try:
        return parse_mix(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _percent(text: str) -> float:
    if not 0 <= (value := float_or_nan(text.removesuffix("%"))) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 0 to 100")
    return value

"""`tradehall serve`."""

import argparse
import dataclasses
import re
import ssl
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tradehall_apps.cli.arguments import host_names, operator_token, port_number, whole_number
from tradehall_apps.cli.clock_flags import add_clock_arguments, clock_settings
from tradehall_apps.cli.recording_flags import add_history_arguments, open_history
from tradehall_apps.cli.stores import add_store_arguments, open_store
from tradehall_protocol import DEFAULT_PORT, Phase
from tradehall_server import event_loop
from tradehall_server.core.rules import Limits
from tradehall_server.errors import UserError
from tradehall_server.gateway.ports import DEFAULT_FIX_COMP_ID, Listeners
from tradehall_server.logs import LEVELS, configure_logging
from tradehall_server.sandbox.rules import load_rules
from tradehall_server.sandbox.sandbox import SandboxSettings
from tradehall_server.server import Server
from tradehall_server.venue.config.file import load_venue
from tradehall_server.venue.config.settings import ServerLimits, VenueConfig
from tradehall_server.venue.config.tokens import hash_token

if TYPE_CHECKING:
    from tradehall_server.web.extension import Extension

_TRADER_LIMITS = {
    "max_buy": "greatest worst buy position of a trader on a listing",
    "max_sell": "greatest worst sell position of a trader on a listing",
    "max_open_orders": "open orders of one trader",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("venue").add_argument
    add(
        "--venue",
        metavar="FILE",
        help="a venue file, 'flowers' or 'crypto' (default: any listing trades)",
    )
    add(
        "--drop-venue",
        action="store_true",
        help="open a journal without the venue file that it had",
    )
    add("--shard", metavar="NAME", help="trade only the instruments of this shard")
    add(
        "--start-phase",
        choices=[phase.name.lower() for phase in Phase],
        help="the phase that a new venue starts in (default: the schedule's, or continuous)",
    )
    add("--risk-only", action="store_true", help="check risk, but match and report nothing")
    add(
        "--replies",
        choices=("all", "orders"),
        default="all",
        help="'orders' withholds the responses to DeleteOrder and Trade (default: all)",
    )
    add(
        "--sell-side-adds-net",
        action="store_true",
        help="take the worst sell position as max(Sell, Sell + Net)",
    )

    add = parser.add_argument_group("listeners (port 0 takes any that is free)").add_argument
    add("--host", default="127.0.0.1", help="address to bind (default: %(default)s)")
    add(
        "--port",
        type=port_number,
        default=DEFAULT_PORT,
        help="the binary trading port (default: %(default)s)",
    )
    add("--feed-port", type=port_number, metavar="PORT", help="open the market data feed")
    add("--fix-port", type=port_number, metavar="PORT", help="open the FIX port")
    add(
        "--fix-comp-id",
        type=_comp_id,
        default=DEFAULT_FIX_COMP_ID,
        metavar="ID",
        help="the TargetCompID that FIX clients address (default: %(default)s)",
    )
    add(
        "--fix-lenient",
        action="store_true",
        help="let sample FIX clients in: ignore unknown tags and placeholder credentials",
    )
    add(
        "--binance-port",
        type=port_number,
        metavar="PORT",
        help="open the port for Binance's Spot API",
    )
    add(
        "--http-port",
        type=port_number,
        metavar="PORT",
        help="open the HTTP port, for the console, the operator and metrics",
    )
    add(
        "--tls-cert",
        type=Path,
        metavar="FILE",
        help="use TLS on every port, with this PEM certificate",
    )
    add(
        "--tls-key",
        type=Path,
        metavar="FILE",
        help="the certificate's key, if it is in another file",
    )

    add = parser.add_argument_group("testing a client").add_argument
    add("--sandbox", action="store_true", help="accept rules that force fills, rejects and faults")
    add(
        "--rules",
        type=Path,
        metavar="FILE",
        help="start a sandbox with the rules in this TOML file",
    )
    add("--transcript", type=Path, metavar="FILE", help="add every message to this file, decoded")
    add(
        "--transcript-bytes", action="store_true", help="add each message's bytes to the transcript"
    )
    add(
        "--scratch-journal",
        action="store_true",
        help="let a sandbox's reset erase the journal in --data-dir",
    )

    add_web_arguments(parser)
    add_clock_arguments(parser)
    add_history_arguments(parser)
    add_store_arguments(parser)
    add_log_argument(parser)

    add = parser.add_argument_group("limits (these override the venue file's)").add_argument
    for name, meaning in _TRADER_LIMITS.items():
        text = f"{meaning} (default: {getattr(Limits(), name):,})"
        add(_flag(name), type=whole_number(0), metavar="N", help=text)
    for limit in dataclasses.fields(ServerLimits):
        text = f"{limit.metadata['meaning']} (default: {limit.default:,})"
        add(_flag(limit.name), type=whole_number(limit.metadata["least"]), metavar="N", help=text)


def add_web_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("web").add_argument
    add(
        "--allowed-hosts",
        type=host_names,
        default=(),
        metavar="NAME,…",
        help="names that the HTTP port answers to, besides localhost and any IP address",
    )
    add(
        "--operator-token",
        type=operator_token,
        metavar="TOKEN",
        help="the operator's token, in place of the venue file's; "
        "TRADEHALL_OPERATOR_TOKEN keeps it out of the process list",
    )


def add_log_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("log").add_argument(
        "--log-level",
        type=str.lower,
        choices=LEVELS,
        default="info",
        help="leave out log lines below this level (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    configure_logging(arguments.log_level)
    event_loop.run(make_server(arguments).run())
    return 0


def make_server(arguments: argparse.Namespace, extension: "Extension | None" = None) -> Server:
    config = extension.configure(_config(arguments)) if extension else _config(arguments)
    listeners = Listeners(
        host=arguments.host,
        port=arguments.port,
        feed_port=arguments.feed_port,
        fix_port=arguments.fix_port,
        fix_comp_id=arguments.fix_comp_id,
        fix_lenient=arguments.fix_lenient or arguments.sandbox,
        binance_port=arguments.binance_port,
        http_port=arguments.http_port,
        allowed_hosts=arguments.allowed_hosts,
        tls=_tls(arguments.tls_cert, arguments.tls_key),
        answer_all=arguments.replies == "all",
    )
    read_file = partial(_config, arguments) if arguments.venue and not extension else None
    history = open_history(arguments)
    sandbox, store = _sandbox(arguments), open_store(arguments, config)
    return Server(
        config, listeners, store, arguments.standby, read_file, sandbox, history, extension
    )


def _sandbox(arguments: argparse.Namespace) -> SandboxSettings | None:
    if arguments.rules and not arguments.sandbox:
        raise UserError("--rules needs --sandbox")
    if arguments.scratch_journal and not (arguments.sandbox and arguments.data_dir):
        raise UserError("--scratch-journal needs --sandbox and --data-dir")
    if arguments.transcript_bytes and not arguments.transcript:
        raise UserError("--transcript-bytes needs --transcript")
    if not arguments.sandbox and not arguments.transcript:
        return None
    rules = tuple(load_rules(arguments.rules)) if arguments.rules else ()
    return SandboxSettings(
        arguments.sandbox,
        rules,
        arguments.transcript,
        arguments.transcript_bytes,
        arguments.scratch_journal,
    )


def _comp_id(text: str) -> str:
    if not re.fullmatch("[!-~]{1,64}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 1 to 64 visible ASCII characters")
    return text


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _config(arguments: argparse.Namespace) -> VenueConfig:
    flags = {name: value for name, value in vars(arguments).items() if value is not None}
    config = load_venue(arguments.venue, arguments.shard, flags)
    rules = dataclasses.replace(
        config.rules, risk_only=arguments.risk_only, sell_side_adds_net=arguments.sell_side_adds_net
    )
    if arguments.start_phase:
        config = dataclasses.replace(config, start_phase=Phase[arguments.start_phase.upper()])
    if token := arguments.operator_token:
        config = dataclasses.replace(config, operator_token_hash=hash_token(token))
    return dataclasses.replace(
        config, rules=rules, clock=clock_settings(arguments), may_drop_file=arguments.drop_venue
    )


def _tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key is not None:
            raise UserError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        files = f"{certificate} and {key}" if key else certificate
        cause = "not a PEM certificate with its key" if isinstance(error, ssl.SSLError) else None
        raise UserError(f"cannot use {files} for TLS: {cause or error.strerror}") from None
    return context

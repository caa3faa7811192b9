"""`tradehall demo`: the flower venue with every listener on, and bots that trade on it over TCP.

With --venue crypto, pairs take the place of the flowers. With --history,
 a recorded market takes the place of both the flowers and the bots.
"""

import argparse
import asyncio
import shlex
import time
from functools import partial

from tradehall_apps.bots.outlook import Outlook
from tradehall_apps.cli import bots, serve
from tradehall_apps.cli.arguments import port_number
from tradehall_apps.cli.clock_flags import add_clock_arguments
from tradehall_apps.cli.foreground import (
    add_listener_arguments,
    keep_bots_trading,
    local_host,
    program,
    run_beside,
)
from tradehall_apps.cli.recording_flags import add_history_arguments
from tradehall_protocol import DEFAULT_PORT, Phase
from tradehall_protocol.wire.addresses import format_address
from tradehall_server.engine.state.commands import SetVenuePhase
from tradehall_server.errors import UserError, import_extra
from tradehall_server.logs import configure_logging
from tradehall_server.server import Server
from tradehall_server.venue.config.tokens import new_token
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.clock import format_time

_PORTS = {
    "--port": (DEFAULT_PORT, "the binary trading port"),
    "--feed-port": (7002, "the market data feed's port"),
    "--fix-port": (7003, "the FIX port"),
    "--http-port": (8080, "the console's port"),
}
# Limits that five large orders reach, and so few trades kept that memory soon stops growing.
_FLOWER_FLAGS = ("--venue", "flowers", "--max-buy", "5000", "--max-sell", "5000")
_BINANCE_PORT = 7004
_VENUE_FLAGS = ("--retained-trades", "20000", "--fix-lenient")
_AUCTION_S = 15
_AUCTION = (
    "It starts with an auction: orders gather for {:g} seconds, and then trade at one price.\n"
)
_FLOWERS = "The flower venue is open, and bots are trading on it."
_CRYPTO = "The crypto venue is open, and bots are trading on it."
_KEYS = """
Binance's Spot API is at http://{binance}. Candles from before now are generated.

{keys}
"""
_WELCOME = """
{market} Ctrl-C closes it.
{auction}
  Console          http://{http}/
  Operator's view  http://{http}/operator
  Operator token   {token}
  Metrics          http://{http}/metrics

Join in from another terminal:

{commands}

The Python SDK connects to {trading}, and FIX to {fix}.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--venue",
        choices=("flowers", "crypto"),
        default="flowers",
        help="'crypto' has pairs, funded accounts and Binance's API (default: %(default)s)",
    )
    add_listener_arguments(parser, "address to bind", _PORTS).add_argument(
        "--binance-port",
        type=port_number,
        metavar="PORT",
        help=f"the port for Binance's Spot API (default: {_BINANCE_PORT} on the crypto venue)",
    )
    serve.add_web_arguments(parser)
    add_clock_arguments(parser)
    add_history_arguments(parser)
    serve.add_log_argument(parser)
    bots.add_bot_arguments(parser)
    parser.add_argument(
        "--no-auction", action="store_true", help="trade continuously from the start"
    )


def run(arguments: argparse.Namespace) -> int:
    for module in ("aiohttp", "prometheus_client"):
        import_extra(module, "all", "the demo")
    arguments.operator_token = arguments.operator_token or new_token()
    parser = argparse.ArgumentParser()
    serve.add_arguments(parser)
    flags: tuple[str, ...] = _VENUE_FLAGS
    if arguments.venue == "crypto":
        if arguments.history:
            raise UserError("--history cannot go with --venue crypto")
        arguments.no_auction = True  # Binance has none, and its clients expect none
        if arguments.binance_port is None:
            arguments.binance_port = _BINANCE_PORT
    elif arguments.history:
        arguments.venue = None
    else:
        flags += _FLOWER_FLAGS
    server = serve.make_server(parser.parse_args(flags, namespace=arguments))
    configure_logging(arguments.log_level)
    run_beside(server, partial(_trade, server, arguments))
    return 0


async def _trade(server: Server, arguments: argparse.Namespace) -> None:
    host = local_host(arguments.host)
    addresses = {name: format_address(host, port) for name, port in server.ports.items()}
    token = arguments.operator_token
    commands = [
        ["trade", "--connect", addresses["trading"]],
        ["feed", "--connect", addresses["feed"], "--exact"],
        ["admin", "traders", "--url", f"http://{addresses['http']}", f"--operator-token={token}"],
    ]
    lines = "\n".join(f"  {shlex.join([*program(), *words])}" for words in commands)
    welcome = partial(_WELCOME.format, token=token, commands=lines, **addresses)
    if server.entrance and (playback := server.entrance.playback):
        names, start = ", ".join(playback.market.instruments[:10]), playback.market.start_ns
        market = f"The recorded market in {names} is {playback.state}, from {format_time(start)}."
        print(welcome(market=market, auction=""), flush=True)
        await server.stopping.wait()
        return
    auction = ""
    if server.entrance and not arguments.no_auction:
        length_s = _AUCTION_S / max(1, arguments.pace)
        _open_with_auction(server, server.entrance, length_s)
        auction = _AUCTION.format(round(length_s, 1))
    opening_prices = {}
    if server.entrance and arguments.venue == "crypto":
        for each in server.entrance.queries.instruments():
            opening_prices[each.listing_id] = each.scale.price(each.reference_price)
        keys = "\n".join(
            f"  Account {name:<8} API key {each.key:<12} secret {each.secret}"
            for name, each in server.entrance.config.api_keys.items()
        )
        print(
            welcome(market=_CRYPTO, auction="") + _KEYS.format(keys=keys, **addresses), flush=True
        )
    else:
        print(welcome(market=_FLOWERS, auction=auction), flush=True)
    await keep_bots_trading(addresses["trading"], arguments, outlook=Outlook(opening_prices))


def _open_with_auction(server: Server, entrance: Entrance, length_s: float) -> None:
    """Its length is in real time, whatever the venue's clock, since a person is to watch it."""

    def end_call() -> None:
        # The operator may have set another phase meanwhile.
        if entrance.queries.phase() == Phase.CALL and not server.stopping.is_set():
            entrance.execute(SetVenuePhase(Phase.CONTINUOUS.value))

    entrance.execute(SetVenuePhase(Phase.CALL.value))
    entrance.call_ends_at = time.monotonic() + length_s
    asyncio.get_running_loop().call_later(length_s, end_call)

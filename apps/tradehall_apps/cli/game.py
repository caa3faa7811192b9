"""`tradehall game`: a venue with cash, bots and rounds, and the links that lead to it."""

import argparse
import asyncio
import io
import ipaddress
import os
import re
import socket
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from tradehall_apps.cli import bots, serve
from tradehall_apps.cli.arguments import operator_token, whole_number
from tradehall_apps.cli.foreground import (
    LOOPBACK_FOR,
    add_listener_arguments,
    keep_bots_trading,
    local_host,
    run_beside,
)
from tradehall_apps.cli.recording_flags import add_history_arguments
from tradehall_apps.game.settings import (
    BOTS,
    BUILT_IN_VENUE,
    DEFAULT_CASH,
    MAX_AUCTION_S,
    MAX_TRADING_S,
    Settings,
)
from tradehall_protocol import DEFAULT_PORT, to_wire_price
from tradehall_protocol.wire.addresses import format_address
from tradehall_protocol.wire.prices import ungrouped
from tradehall_server.core.bounds import MAX_PRICE
from tradehall_server.errors import UserError, import_extra
from tradehall_server.logs import configure_logging
from tradehall_server.server import Server
from tradehall_server.venue.config.tokens import new_token

if TYPE_CHECKING:
    from tradehall_apps.game.site import GameSite

_MAX_PLAYERS = 1000
_PORTS = {
    "--http-port": (8080, "the port for the pages"),
    "--port": (DEFAULT_PORT, "the port for players' bots"),
}
_TOKEN_FILE = "host-token"
_VENUE_FLAGS = ("--retained-messages", "2000")
# Containers, virtual machines and tunnels, which no phone in the room can reach.
_VIRTUAL_INTERFACES = ("br-", "bridge", "docker", "tailscale", "tun", "utun", "veth", "virbr", "wg")
_WELCOME = """
The game is open. Ctrl-C closes it.

  Host (keep it to yourself)  {own}/host#{token}
  Projector                   {own}/projector
  Join                        {join}

{code}
{reach}
{keeping}
"""
_LOCAL = (
    "Only this computer can join. To open the game to a room, add --host 0.0.0.0,\n"
    "and have the phones use the same Wi-Fi."
)
_OPEN = (
    "Anyone who can reach this address can join, until you close joining. If phones cannot,\n"
    "check the firewall, or give the address that they should use with --public-url."
)
_KEPT = "The game is kept in {}. The same command takes it up again."
_NOT_KEPT = "The game ends with this process. Add --data-dir DIR to have it survive a crash."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("game").add_argument
    add("--cash", type=_cash, help=f"each player's starting cash (default: {DEFAULT_CASH:,})")
    for flag, default, most, meaning in (
        ("--trading-s", 300, MAX_TRADING_S, "seconds of trading between a round's auctions"),
        ("--auction-s", 15, MAX_AUCTION_S, "seconds of each auction"),
        ("--max-players", 200, _MAX_PLAYERS, "how many may join"),
    ):
        text = f"{meaning}, up to {most:,} (default: {default})"
        add(flag, type=whole_number(1, most), default=default, metavar="N", help=text)
    add("--venue", metavar="FILE", help="a venue file with instruments, fees and limits")
    add("--data-dir", type=Path, metavar="DIR", help="keep the game here, so it survives a crash")

    listeners = add_listener_arguments(
        parser, "address to bind; 0.0.0.0 opens the game to a room", _PORTS
    )
    listeners.add_argument(
        "--public-url",
        type=_public_url,
        metavar="URL",
        help="where phones reach the HTTP port, if that is another address, a name or a proxy",
    )
    serve.add_web_arguments(parser)
    add_history_arguments(parser)
    serve.add_log_argument(parser)
    parser.set_defaults(log_level="warning")  # or the links would scroll away as players join
    bots.add_bot_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    for module in ("aiohttp", "prometheus_client", "psutil", "segno"):
        import_extra(module, "game", "the game")
    from tradehall_apps.game.site import GameSite

    arguments.operator_token = arguments.operator_token or _kept_token(arguments) or new_token()
    if arguments.public_url:
        arguments.allowed_hosts += (urlsplit(arguments.public_url).hostname,)
    if arguments.history:
        arguments.clock = "manual"  # the recording waits for the first round
    else:
        arguments.venue = arguments.venue or str(BUILT_IN_VENUE)
    bots_token = None if arguments.history else new_token()
    site = GameSite(
        Settings(
            arguments.cash,
            arguments.max_players,
            arguments.trading_s,
            arguments.auction_s,
            bots_token,
        )
    )
    parser = argparse.ArgumentParser()
    serve.add_arguments(parser)
    flags = (*_VENUE_FLAGS, "--keep-history") if arguments.data_dir else _VENUE_FLAGS
    server = serve.make_server(parser.parse_args(flags, namespace=arguments), site)
    configure_logging(arguments.log_level)
    run_beside(server, partial(_play, server, site, arguments))
    return 0


async def _play(server: Server, site: "GameSite", arguments: argparse.Namespace) -> None:
    own_host, room_host = local_host(arguments.host), _room_host(arguments.host)
    http_port, trading_port = server.ports["http"], server.ports["trading"]
    room_url = arguments.public_url or f"http://{format_address(room_host, http_port)}"
    join_url, public_host = f"{room_url}/{site.join_page}", urlsplit(room_url).hostname or ""
    is_local = public_host in ("localhost", "::1") or public_host.startswith("127.")
    site.invite(join_url, format_address(public_host, trading_port), is_local)
    _keep_token(arguments)
    welcome = _WELCOME.format(
        own=f"http://{format_address(own_host, http_port)}",
        token=quote(arguments.operator_token, safe=""),
        join=join_url,
        code=_qr_code(join_url),
        reach=_OPEN if arguments.host in LOOPBACK_FOR or not is_local else _LOCAL,
        keeping=_KEPT.format(arguments.data_dir) if arguments.data_dir else _NOT_KEPT,
    )
    print(welcome, flush=True)
    works = [site.game.run(server.stopping)]
    if token := site.game.settings.bots_token:
        address, outlook = format_address(own_host, trading_port), site.game.news.outlook
        bots_options = {"account": BOTS, "token": token, "outlook": outlook}
        works.append(keep_bots_trading(address, arguments, **bots_options))
    await asyncio.gather(*works)


def _qr_code(url: str) -> str:
    """Its blocks are the light squares, so on a terminal it sets its own colours."""
    import segno

    drawing = io.StringIO()
    segno.make_qr(url).terminal(drawing, compact=True, border=2)
    start, end = ("\x1b[97;40m", "\x1b[0m") if sys.stdout.isatty() else ("", "")
    return "".join(f"  {start}{line}{end}\n" for line in drawing.getvalue().splitlines())


def _room_host(bound_host: str) -> str:
    """The address by which others on this machine's network are likeliest to reach it."""
    import psutil

    if bound_host not in LOOPBACK_FOR:
        return bound_host
    family = socket.AF_INET6 if bound_host == "::" else socket.AF_INET
    running = {name for name, status in psutil.net_if_stats().items() if status.isup}
    found = [
        (name.startswith(_VIRTUAL_INTERFACES), each.address)
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if name in running and each.family == family and _is_routable(each.address)
    ]
    return min(found, key=lambda each: each[0])[1] if found else local_host(bound_host)


def _is_routable(text: str) -> bool:
    address = ipaddress.ip_address(text)
    return not (address.is_loopback or address.is_link_local)


def _kept_token(arguments: argparse.Namespace) -> str | None:
    """So that the host's link outlasts a restart."""
    if not arguments.data_dir or not (path := arguments.data_dir / _TOKEN_FILE).is_file():
        return None
    try:
        return operator_token(path.read_text("ascii", "replace"))
    except argparse.ArgumentTypeError as error:
        raise UserError(f"{path}: {error}; delete the file to get a new one") from None


def _keep_token(arguments: argparse.Namespace) -> None:
    if arguments.data_dir:
        draft = arguments.data_dir / f"{_TOKEN_FILE}.new"
        with open(draft, "w", opener=partial(os.open, mode=0o600)) as file:
            print(arguments.operator_token, file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(arguments.data_dir / _TOKEN_FILE)


def _cash(text: str) -> int:
    try:
        amount = to_wire_price(ungrouped(text))
    except ValueError:
        amount = 0
    if not 0 < amount <= MAX_PRICE:
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount above 0, such as 10000")
    return amount


def _public_url(text: str) -> str:
    if not re.fullmatch(r"https?://[A-Za-z0-9.-]{1,200}(:[0-9]{1,5})?/?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a URL such as http://192.168.1.20:8080")
    return text.removesuffix("/")

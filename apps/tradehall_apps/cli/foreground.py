"""What the demo and the game share: a server in a terminal, with bots in the same process."""

import argparse
import asyncio
import contextlib
import signal
import sys
import sysconfig
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from tradehall_apps.bots import run_bots
from tradehall_apps.cli.arguments import port_number
from tradehall_client import TradehallError
from tradehall_server import event_loop
from tradehall_server.errors import UserError
from tradehall_server.server import Server

# By each address that stands for all of a machine's.
LOOPBACK_FOR = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def add_listener_arguments(
    parser: argparse.ArgumentParser, host_help: str, ports: dict[str, tuple[int, str]]
) -> "argparse._ArgumentGroup":
    """`ports` has each flag's default and meaning."""
    group = parser.add_argument_group("listeners (port 0 takes any that is free)")
    group.add_argument("--host", default="127.0.0.1", help=f"{host_help} (default: %(default)s)")
    for flag, (port, meaning) in ports.items():
        text = f"{meaning} (default: {port})"
        group.add_argument(flag, type=port_number, default=port, metavar="PORT", help=text)
    return group


def run_beside(server: Server, work: Callable[[], Awaitable[None]]) -> None:
    """The work starts once the server is serving. When either ends, so does the other."""

    async def work_when_serving() -> None:
        await server.serving.wait()
        if sys.stdout.isatty():
            # It ends with its terminal, having no file to read again.
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, server.stopping.set)
        await work()

    async def run_both() -> None:
        working = asyncio.create_task(work_when_serving())
        working.add_done_callback(lambda _: server.stopping.set())
        try:
            await server.run()
        finally:
            working.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await working

    event_loop.run(run_both())


async def keep_bots_trading(address: str, arguments: argparse.Namespace, **options: Any) -> None:
    try:
        await run_bots(address, seed=arguments.seed, pace=arguments.pace, **options)
    except TradehallError as error:
        raise UserError(f"the bots have stopped: {error}") from None


def local_host(bound_host: str) -> str:
    return LOOPBACK_FOR.get(bound_host, bound_host)


def program() -> list[str]:
    """This installation's command in full, since another terminal's PATH may not lead to it."""
    for script in (Path(sys.argv[0]), Path(sysconfig.get_path("scripts"), "tradehall")):
        if script.name == "tradehall" and script.is_file():
            return [str(script.absolute())]
    return [sys.executable, "-m", "tradehall_server"]

"""`tradehall bots`: market makers and takers, until a signal."""

import argparse
import asyncio
import contextlib
import signal

from tradehall_apps.bots import run_bots
from tradehall_apps.cli.arguments import positive_number, whole_number
from tradehall_apps.cli.connection import (
    add_connection_arguments,
    connection_options,
    sdk_messages,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    add_bot_arguments(parser)


def add_bot_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=whole_number(0),
        default=1,
        help="seeds the bots' prices and orders (default: 1)",
    )
    parser.add_argument(
        "--pace", type=positive_number, default=1.0, help="multiplies the bots' speed (default: 1)"
    )


def run(arguments: argparse.Namespace) -> int:
    with sdk_messages():
        asyncio.run(_run_until_signalled(arguments))
    return 0


async def _run_until_signalled(arguments: argparse.Namespace) -> None:
    options = connection_options(arguments)
    bots = asyncio.create_task(
        run_bots(arguments.connect, seed=arguments.seed, pace=arguments.pace, **options)
    )
    loop = asyncio.get_running_loop()
    with contextlib.ExitStack() as restore, contextlib.suppress(asyncio.CancelledError):
        for number in (signal.SIGINT, signal.SIGTERM):
            # Not the loop's add_signal_handler, which Windows lacks.
            previous = signal.signal(number, lambda *_: loop.call_soon_threadsafe(bots.cancel))
            restore.callback(signal.signal, number, previous)
        await bots

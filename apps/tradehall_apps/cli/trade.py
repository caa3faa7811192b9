"""`tradehall trade`: the terminal trader."""

import argparse
import asyncio

from tradehall_apps.cli.connection import (
    add_connection_arguments,
    connection_options,
    sdk_messages,
)
from tradehall_apps.terminal.trader import trade
from tradehall_client import connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    with sdk_messages():
        return 0 if asyncio.run(_trade(arguments)) else 1


async def _trade(arguments: argparse.Namespace) -> bool:
    async with connect(arguments.connect, **connection_options(arguments)) as client:
        return await trade(client)

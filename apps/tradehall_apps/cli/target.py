"""The venue of `replay` and `load`: the one that --connect names, or else one of their own."""

import argparse
import contextlib
from collections.abc import Iterator

from tradehall_apps.cli.arguments import positive_number
from tradehall_apps.cli.connection import (
    add_connection_arguments,
    connection_options,
    sdk_messages,
)
from tradehall_apps.formats.output import exit_on_termination
from tradehall_client.bulk.connection import Target
from tradehall_server.errors import UserError
from tradehall_server.testing import start_venue

_LIMITS_OUT_OF_THE_WAY = (
    f"--max-buy={10**18}",
    f"--max-sell={10**18}",
    f"--max-open-orders={10**9}",
    f"--max-total-open-orders={10**9}",
    "--max-connections=20000",
)


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument(
        "--timeout",
        type=positive_number,
        default=10.0,
        metavar="SECONDS",
        help="give up on a venue that owes an answer for this long (default: 10)",
    )
    add_connection_arguments(parser, default_address=None)
    parser.epilog = "Without --connect, it starts a venue of its own on loopback."


@contextlib.contextmanager
def open_target(arguments: argparse.Namespace) -> Iterator[Target]:
    with open_venue(arguments) as (target, _):
        yield target


@contextlib.contextmanager
def open_venue(
    arguments: argparse.Namespace, *own_flags: str
) -> Iterator[tuple[Target, dict[str, int]]]:
    """If it is one of their own, it gets these flags, and comes with its ports."""
    if not 0.01 <= arguments.timeout <= 3600:
        raise UserError("--timeout must be from 0.01 to 3,600 seconds")
    options = connection_options(arguments)
    with contextlib.ExitStack() as stack:
        stack.enter_context(exit_on_termination())
        address, ports = arguments.connect, {}
        if address is None:
            if options["account"] or options["tls"]:
                raise UserError("--account, --tls and --tls-ca need --connect")
            try:
                venue = stack.enter_context(start_venue(*_LIMITS_OUT_OF_THE_WAY, *own_flags))
            except RuntimeError as error:
                raise UserError(str(error)) from None
            address, ports = venue.address, venue.ports
        stack.enter_context(sdk_messages())
        yield Target(address, timeout_s=arguments.timeout, **options), ports

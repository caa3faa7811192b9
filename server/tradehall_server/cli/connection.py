"""The flags with which a client command reaches a venue, and the SDK's arguments for them."""

import argparse
import ssl
from typing import Any

from tradehall_server.errors import UserError

DEFAULT_ADDRESS = "127.0.0.1:7001"


def add_connection_arguments(
    parser: argparse.ArgumentParser, default_address: str | None = DEFAULT_ADDRESS
) -> None:
    group = parser.add_argument_group("connection")
    group.add_argument(
        "--connect",
        metavar="HOST:PORT",
        default=default_address,
        help="the venue; put commas between a primary and its standbys, and + between shards"
        + (f" (default: {default_address})" if default_address else ""),
    )
    group.add_argument("--account", metavar="NAME", help="log on as this account")
    group.add_argument(
        "--token", help="the account's token; TRADEHALL_TOKEN keeps it out of the process list"
    )
    group.add_argument("--tls", action="store_true", help="use TLS, trusting the system's CAs")
    group.add_argument("--tls-ca", metavar="FILE", help="use TLS, trusting this certificate")


def connection_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """For `connect(arguments.connect, **options)`: account, token, and an SSLContext or False."""
    if arguments.account and not arguments.token:
        raise UserError("--account needs its token, in TRADEHALL_TOKEN or --token")
    return {
        "account": arguments.account,
        # The variable may be set for good, and so is no mistake on an anonymous connection.
        "token": arguments.token if arguments.account else None,
        "tls": _tls_context(arguments.tls_ca) if arguments.tls or arguments.tls_ca else False,
    }


def _tls_context(ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise UserError(f"--tls-ca: {ca_file} holds no PEM certificate") from None
    except OSError as error:
        raise UserError(f"--tls-ca: {ca_file}: {error.strerror}") from None

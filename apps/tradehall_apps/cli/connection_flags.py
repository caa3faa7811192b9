"""The flags with which a command reaches a venue. Declaring them does not import the SDK."""

import argparse
from typing import TYPE_CHECKING

from tradehall_server.errors import UserError

if TYPE_CHECKING:
    import ssl

DEFAULT_ADDRESS = "127.0.0.1:7001"


def add_connection_arguments(
    parser: argparse.ArgumentParser, default_address: str | None = DEFAULT_ADDRESS
) -> None:
    group = parser.add_argument_group("connection")
    group.add_argument(
        "--connect",
        metavar="HOST:PORT",
        default=default_address,
        help="the venue's address, with commas between a primary and its standbys, "
        "and + between shards" + (f" (default: {default_address})" if default_address else ""),
    )
    group.add_argument("--account", metavar="NAME", help="log on as this account")
    group.add_argument(
        "--token", help="the account's token; TRADEHALL_TOKEN keeps it out of the process list"
    )
    add_tls_arguments(group)


def add_tls_arguments(group: "argparse._ActionsContainer") -> None:
    group.add_argument("--tls", action="store_true", help="use TLS, trusting the system's CAs")
    group.add_argument("--tls-ca", metavar="FILE", help="use TLS, trusting this certificate")


def chosen_tls(arguments: argparse.Namespace) -> "ssl.SSLContext | None":
    return tls_context(arguments.tls_ca) if arguments.tls or arguments.tls_ca else None


def tls_context(ca_file: str | None) -> "ssl.SSLContext":
    import ssl

    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise UserError(f"--tls-ca: {ca_file} holds no PEM certificate") from None
    except OSError as error:
        raise UserError(f"--tls-ca: {ca_file}: {error.strerror}") from None

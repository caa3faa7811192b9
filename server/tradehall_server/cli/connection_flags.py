"""The flags with which a command reaches a venue. Declaring them does not import the SDK."""

import argparse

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

"""`tradehall protocol`."""

import argparse
import json

from tradehall_protocol.wire.c_header import c_header
from tradehall_protocol.wire.description import describe_protocol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("json", "c"),
        default="json",
        help="every message, field and code as JSON (the default), or as a header for C and C++",
    )


def run(arguments: argparse.Namespace) -> int:
    print(c_header() if arguments.format == "c" else json.dumps(describe_protocol(), indent=2))
    return 0

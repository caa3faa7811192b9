"""`tradehall account`: makes a token, shows it once, and adds its hash to a venue file."""

import argparse
import re
import shutil
import sys
from pathlib import Path

from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import (
    FILE_VERSION,
    NAME_PATTERN,
    NAME_RULE,
    parse_top_table,
    read_text,
)
from tradehall_server.venue.config.tokens import hash_token, new_token

_NEW_FILE = f"""\
version = {FILE_VERSION}
any_listing = true  # until this file lists [[instruments]]
require_logon = false
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    add = actions.add_parser("add", help="add a trading account")
    add.add_argument("name", help=NAME_RULE)
    operator = actions.add_parser("operator", help="add the operator's token")
    for action in (add, operator):
        action.add_argument(
            "--venue",
            type=Path,
            metavar="FILE",
            default=Path("venue.toml"),
            help="the venue file, which is created if need be (default: %(default)s)",
        )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.venue
    if str(path) == "flowers":
        raise UserError("the built-in flower venue cannot be changed: name a file of your own")
    text = read_text(path, _tell) if path.exists() else _NEW_FILE
    top = parse_top_table(text, str(path))
    if arguments.action == "operator":
        table, is_taken = "operator", "operator" in top
    elif re.fullmatch(NAME_PATTERN, arguments.name):
        table, is_taken = (
            f"accounts.{arguments.name}",
            arguments.name in top.table("accounts", None),
        )
    else:
        raise UserError(f"{arguments.name!r} is not a name: use {NAME_RULE}")
    if is_taken:
        raise UserError(f"{path} has [{table}] already; delete that table to make a new token")
    token = new_token()
    text = f'{text.rstrip()}\n\n[{table}]\ntoken_hash = "{hash_token(token)}"\n'
    try:
        parse_top_table(text, str(path))
    except UserError:
        raise UserError(f"{path} has `accounts = {{…}}`: write each as [accounts.NAME]") from None
    try:
        _replace(path.resolve(), text)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    _tell(f"Added [{table}] to {path}. A running server reads it at SIGHUP.")
    _tell("This is the token. It is stored nowhere, so keep it:")
    print(token)
    return 0


def _tell(text: str) -> None:
    """Standard output is for the token alone."""
    print(text, file=sys.stderr)


def _replace(path: Path, text: str) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_text(text, encoding="utf-8")
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

"""`tradehall account`: makes a token, shows it once, and adds its hash to a venue file."""

import argparse
import re
import sys
from pathlib import Path

from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import (
    BUILT_IN,
    FILE_VERSION,
    NAME_PATTERN,
    NAME_RULE,
    parse_top_table,
    read_text,
)
from tradehall_server.venue.config.tokens import hash_token, make_api_key, new_token

_NEW_FILE = f"""\
version = {FILE_VERSION}
any_listing = true  # until this file lists [[instruments]]
require_logon = false
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    add = actions.add_parser("add", help="add a trading account")
    add.add_argument("name", help=NAME_RULE)
    add.add_argument(
        "--api-key", action="store_true", help="also make a key and secret for --binance-port"
    )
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
    if str(path) in BUILT_IN:
        raise UserError(f"the built-in venue {path} cannot be changed: name a file of your own")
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
    key = make_api_key() if getattr(arguments, "api_key", False) else None
    if key:
        text += f'api_key = "{key.key}"\napi_secret = "{key.secret}"\n'
    try:
        parse_top_table(text, str(path))
    except UserError:
        raise UserError(f"{path} has `accounts = {{…}}`: write each as [accounts.NAME]") from None
    try:
        _replace(path.resolve(), text, has_secret=key is not None)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    _tell(f"Added [{table}] to {path}. A running server reads it at SIGHUP.")
    if key:
        _tell(f"Its api_key and api_secret are in {path}, which others may no longer read.")
    _tell("This is the token. It is stored nowhere, so keep it:")
    print(token)
    return 0


def _tell(text: str) -> None:
    """Standard output is for the token alone."""
    print(text, file=sys.stderr)


def _replace(path: Path, text: str, has_secret: bool) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        mode = path.stat().st_mode if path.exists() else None
        partial.touch(0o600 if has_secret or mode else 0o666)
        partial.write_text(text, encoding="utf-8")
        if mode is not None:
            partial.chmod(mode & ~0o007 if has_secret else mode)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

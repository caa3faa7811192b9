"""`tradehall admin`: the operator's commands, sent to a server's HTTP port."""

import argparse
import json
import re

from tradehall_apps.cli.admin_actions import FORMS, find_form, render
from tradehall_apps.cli.arguments import operator_token, whole_number
from tradehall_apps.cli.connection_flags import tls_context
from tradehall_server.errors import UserError
from tradehall_server.operator.transport import (
    DEFAULT_URL,
    KEY_PATTERN,
    HttpTransport,
    OperatorError,
)

# Otherwise argparse would lose the last word of `halt --json Rose`.
FLAGS_AMONG_WORDS = True

_TERMS = """A LISTING is an id, a name or a symbol. A TRADER is an account's name or an id.
A PHASE is call, continuous or closed. A DURATION is like 500ms, 90s, 5m, 1h30m or 2d.
KEY=VALUE is a key of the venue file, as in name=Tin lot=10 or max_buy=500."""
_NO_TOKEN = "give the operator's token, in TRADEHALL_OPERATOR_TOKEN or --operator-token"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    lines = [
        f"  {usage:38}{command.description.partition('. ')[0].rstrip('.')}"
        for usage, command in FORMS
    ]
    actions = dict.fromkeys(form.usage.split()[0] for form in FORMS)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["actions:", *lines, "", _TERMS])
    add = parser.add_argument
    add("action", choices=actions, metavar="ACTION", help="what to do; --help lists the actions")
    add("words", nargs="*", metavar="ARGUMENT", help="what the action takes")
    add("--url", default=DEFAULT_URL, help="the server's HTTP port (default: %(default)s)")
    add(
        "--operator-token",
        type=operator_token,
        metavar="TOKEN",
        help="the operator's token; TRADEHALL_OPERATOR_TOKEN keeps it out of the process list",
    )
    add("--tls-ca", metavar="FILE", help="use TLS, trusting this certificate")
    add(
        "--rows",
        type=whole_number(1, 10_000),
        metavar="N",
        help="how many rows of a list to show, up to 10,000 (default: 100)",
    )
    add("--offset", type=whole_number(0, 2**31), metavar="N", help="rows of a list to skip")
    add(
        "--idempotency-key",
        type=_key,
        metavar="KEY",
        help="commands that are run with the same key act only once",
    )
    add("--json", action="store_true", help="print the server's answer as it is")


def run(arguments: argparse.Namespace) -> int:
    words = [arguments.action, *arguments.words]
    usage, command = form = find_form(words)
    paging = {"limit": arguments.rows, "offset": arguments.offset}
    given = {key: value for key, value in paging.items() if key in command.parameters}
    try:
        answer = command.send(_transport(arguments), **given | form.arguments(words))
    except OperatorError as error:
        if error.status == 401 and not arguments.operator_token:
            raise UserError(_NO_TOKEN) from None
        raise
    text = render(command.admin[usage](answer))
    print(json.dumps(answer) if arguments.json else text)
    return 0


def _key(text: str) -> str:
    if not re.fullmatch(KEY_PATTERN, text):
        raise argparse.ArgumentTypeError("must be 1 to 128 ASCII characters, with no space")
    return text


def _transport(arguments: argparse.Namespace) -> HttpTransport:
    tls = tls_context(arguments.tls_ca) if arguments.tls_ca else None
    try:
        return HttpTransport(
            arguments.url, arguments.operator_token, tls, arguments.idempotency_key
        )
    except OperatorError as error:
        raise UserError(f"--url: {error}") from None

"""`tradehall admin`: the operator's commands, sent to a server's HTTP port."""

import argparse
import json
import math

from tradehall_apps.cli.admin_actions import actions
from tradehall_apps.cli.arguments import operator_token, whole_number
from tradehall_apps.cli.connection_flags import tls_context
from tradehall_server.errors import UserError
from tradehall_server.operator_client.operator import Operator
from tradehall_server.operator_client.transport import DEFAULT_URL, OperatorError

# Otherwise argparse would lose the last word of `halt --json Rose`.
FLAGS_AMONG_WORDS = True

_USAGE = {
    "instruments": ("", "each instrument's state and prices"),
    "halt": ("LISTING", "refuse new orders on it; cancels and reductions still pass"),
    "resume": ("LISTING", "end a halt"),
    "phase": ("[LISTING] [PHASE]", "show or set the venue's, or one's: call, continuous or closed"),
    "clock": ("", "the venue's time"),
    "advance": ("DURATION", "move a manual clock forward: 500ms, 90s, 5m, 1h30m or 2d"),
    "history": ("[pause|step|resume] [N]", "a recorded market: step N rows, or resume at speed N"),
    "add-instrument": ("ID [KEY=VALUE…]", "list one, with the venue file's keys: name=Tin lot=10"),
    "change-instrument": ("LISTING KEY=VALUE…", "change its name or terms; its orders stay"),
    "delist": ("LISTING", "cancel its orders, and refuse new ones"),
    "add-account": ("NAME [KEY=VALUE…]", "add one, with any limits of its own; prints its token"),
    "rotate-token": ("NAME", "end its sessions, and print its new token"),
    "remove-account": ("NAME", "cancel its orders, and end its sessions"),
    "traders": ("[TRADER]", "worst positions, nearest a limit first; or all those of one trader"),
    "block": ("TRADER", "the kill switch: cancel its orders, and refuse new ones"),
    "unblock": ("TRADER", "let it trade again"),
    "limits": ("TRADER [KEY=VALUE…]", "show its limits, or change some: max_buy=500"),
    "trades": ("[LISTING]", "recent trades, newest first"),
    "bust": ("TRADE_ID", "reverse a trade"),
    "deposit": ("TRADER AMOUNT", "add to its cash"),
    "withdraw": ("TRADER AMOUNT", "take out cash that its open buys do not need"),
    "reset": ("TRADER", "cancel its orders, clear its positions, and restore its starting cash"),
    "leaderboard": ("", "each trader's equity, cash, profit and fees, the richest first"),
}
_NO_TOKEN = "give the operator's token, in TRADEHALL_OPERATOR_TOKEN or --operator-token"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    lines = [f"  {f'{name} {words}':38}{meaning}" for name, (words, meaning) in _USAGE.items()]
    terms = "A LISTING is an id, a name or a symbol. A TRADER is an account's name or an id."
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["actions:", *lines, "", terms])
    add = parser.add_argument
    add("action", choices=_USAGE, metavar="ACTION", help="one of those below")
    add("words", nargs="*", metavar="ARGUMENT", help="what the action takes")
    add("--url", default=DEFAULT_URL, help="the server's HTTP port (default: %(default)s)")
    add(
        "--operator-token",
        type=operator_token,
        metavar="TOKEN",
        help="TRADEHALL_OPERATOR_TOKEN keeps it out of the process list",
    )
    add("--tls-ca", metavar="FILE", help="use TLS, trusting this certificate")
    add("--rows", type=whole_number(1, 10_000), metavar="N", help="of a list (default: 100)")
    add("--json", action="store_true", help="print the server's answer as it is")


def run(arguments: argparse.Namespace) -> int:
    _check_words(arguments.action, arguments.words)
    api = _operator(arguments).api  # as JSON, which --json prints as it came
    try:
        answer = actions(api, arguments.rows)[arguments.action](*arguments.words)
    except OperatorError as error:
        if error.status == 401 and not arguments.operator_token:
            raise UserError(_NO_TOKEN) from None
        raise
    print(json.dumps(answer.json) if arguments.json else answer.text)
    return 0


def _operator(arguments: argparse.Namespace) -> Operator:
    tls = tls_context(arguments.tls_ca) if arguments.tls_ca else None
    try:
        return Operator(arguments.url, arguments.operator_token, tls=tls)
    except OperatorError as error:
        raise UserError(f"--url: {error}") from None


def _check_words(action: str, words: list[str]) -> None:
    usage = _USAGE[action][0]
    least = sum(not word.startswith("[") for word in usage.split())
    most = math.inf if "…" in usage else len(usage.split())
    if not least <= len(words) <= most or not all(words):
        raise UserError(f"usage: tradehall admin {action} {usage}".rstrip())

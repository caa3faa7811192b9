"""`tradehall admin`: the operator's commands, sent to a server's HTTP port."""

import argparse
import json
import math
import re
import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import NamedTuple

from tradehall_client._terminal.display import table
from tradehall_server.cli.arguments import operator_token, whole_number
from tradehall_server.cli.connection_flags import tls_context
from tradehall_server.errors import UserError
from tradehall_server.operator_client.operator import Operator
from tradehall_server.operator_client.transport import DEFAULT_URL, Json, OperatorError, Transport
from tradehall_server.venue.file import INSTRUMENT_KEYS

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
_STATES = {"continuous": "trading", "call": "in a call", "closed": "closed"}  # by phase
_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_NO_TOKEN = "give the operator's token, in TRADEHALL_OPERATOR_TOKEN or --operator-token"
_POSITION_COLUMNS = ("name", "net", "worst_buy", "max_buy", "worst_sell", "max_sell")


class _Result(NamedTuple):
    answer: Json
    text: str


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
    actions: dict[str, Callable[..., _Result]] = {
        "instruments": partial(_instruments, api, arguments.rows),
        "halt": partial(_set_halted, api, "halt"),
        "resume": partial(_set_halted, api, "resume"),
        "phase": partial(_phase, api),
        "clock": lambda: _clock(api.get("clock")),
        "advance": partial(_advance, api),
        "history": partial(_history, api),
        "add-instrument": partial(_add_instrument, api),
        "change-instrument": partial(_change_instrument, api),
        "delist": partial(_delist, api),
        "add-account": partial(_add_account, api),
        "rotate-token": partial(_rotate_token, api),
        "remove-account": partial(_remove_account, api),
        "traders": partial(_traders, api, arguments.rows),
        "block": partial(_set_blocked, api, "block"),
        "unblock": partial(_set_blocked, api, "unblock"),
        "limits": partial(_limits, api),
        "trades": partial(_trades, api, arguments.rows),
        "bust": partial(_bust, api),
        "deposit": partial(_transfer, api, "deposit"),
        "withdraw": partial(_transfer, api, "withdraw"),
        "reset": partial(_reset, api),
        "leaderboard": partial(_leaderboard, api, arguments.rows),
    }
    try:
        result = actions[arguments.action](*arguments.words)
    except OperatorError as error:
        if error.status == 401 and not arguments.operator_token:
            raise UserError(_NO_TOKEN) from None
        raise
    print(json.dumps(result.answer) if arguments.json else result.text)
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


def _instruments(api: Transport, rows: int | None) -> _Result:
    answer = api.get("instruments", limit=rows)
    states = [each | {"state": _instrument_state(each)} for each in answer["instruments"]]
    columns = (
        "listing_id",
        "name",
        "state",
        "best_bid",
        "best_ask",
        "last_price",
        "trades",
        "volume",
    )
    text = _tabulate(columns, states, "no books are open")
    return _Result(answer, text + _left_out(len(states), answer["total"]))


def _set_halted(api: Transport, verb: str, listing: str) -> _Result:
    answer = api.post("instruments", listing, verb)
    return _Result(answer, f"{answer['name']} is {_instrument_state(answer)}")


def _phase(api: Transport, *words: str) -> _Result:
    sets_phase = len(words) == 2 or (len(words) == 1 and words[0] in _STATES)
    listing = words[:-1] if sets_phase else words
    path = ("instruments", *listing, "phase") if listing else ("phase",)
    answer = api.post(*path, body={"phase": words[-1]}) if sets_phase else api.get(*path)
    text = f"{answer.get('name', 'the venue')} is {_instrument_state(answer)}"
    if price := answer.get("indicative_price"):
        text += f"; indicative price {price}"
    return _Result(answer, text)


def _clock(answer: Json) -> _Result:
    mode = f"{answer['speed']:g} times real speed" if answer["mode"] == "scaled" else answer["mode"]
    return _Result(answer, f"{answer['time']} ({mode})")


def _advance(api: Transport, duration: str) -> _Result:
    part = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)(ms|[smhd])"
    if not re.fullmatch(f"(?:{part})+", duration):
        raise UserError(f"{duration!r} is not a duration such as 500ms, 90s, 5m, 1h30m or 2d")
    total_ms = sum(float(number) * _UNITS_MS[unit] for number, unit in re.findall(part, duration))
    return _clock(api.post("clock", body={"advance_ms": round(total_ms)}))


def _history(api: Transport, verb: str | None = None, number: str | None = None) -> _Result:
    key = {"step": "rows", "resume": "speed"}.get(verb or "")
    if verb is None:
        answer = api.get("history")
    elif key or (verb == "pause" and number is None):
        answer = api.post("history", verb, body={key: number} if key else None)
    else:
        raise UserError("usage: tradehall admin history [pause | step [ROWS] | resume [SPEED]]")
    pace = f" at {answer['speed']:g} times real speed" if answer["state"] == "playing" else ""
    place = f"{answer['time']}, row {answer['rows_played']:,} of {answer['rows']:,}"
    return _Result(answer, f"{answer['file']} is {answer['state']}{pace}: {place}")


def _add_instrument(api: Transport, listing_id: str, *settings: str) -> _Result:
    answer = api.post("instruments", body=_settings(settings) | {"listing_id": listing_id})
    return _Result(answer, f"{answer['name']} is listed\n{_key_lines(answer, INSTRUMENT_KEYS)}")


def _change_instrument(api: Transport, listing: str, *settings: str) -> _Result:
    answer = api.patch("instruments", listing, body=_settings(settings))
    return _Result(answer, _key_lines(answer, INSTRUMENT_KEYS))


def _delist(api: Transport, listing: str) -> _Result:
    answer = api.delete("instruments", listing)
    return _Result(answer, f"{answer['name']} is delisted, and its orders are cancelled")


def _add_account(api: Transport, name: str, *settings: str) -> _Result:
    return _token(api.post("accounts", body=_settings(settings) | {"name": name}))


def _rotate_token(api: Transport, name: str) -> _Result:
    return _token(api.post("accounts", name, "token"))


def _token(answer: Json) -> _Result:
    """Standard output is for the token alone."""
    notice = f"This is the token of {answer['account']}. It is stored nowhere, so keep it:"
    print(notice, file=sys.stderr)
    return _Result(answer, answer["token"])


def _remove_account(api: Transport, name: str) -> _Result:
    answer = api.delete("accounts", name)
    return _Result(answer, f"{answer['account']} is removed, and its orders are cancelled")


def _traders(api: Transport, rows: int | None, name: str | None = None) -> _Result:
    answer = api.get("traders", name) if name else api.get("traders", limit=rows)
    traders = [answer] if name else answer["traders"]
    lines = [
        trader | trader["limits"] | position | {"state": _state(trader)}
        for trader in traders
        for position in trader["positions"][: None if name else 1] or [{}]
    ]
    columns = ("trader_id", "account", "state", "open_orders", *_POSITION_COLUMNS)
    text = _tabulate(columns, lines, "no traders")
    return _Result(answer, text + _left_out(len(traders), answer.get("total", 1)))


def _set_blocked(api: Transport, verb: str, trader: str) -> _Result:
    answer = api.post("traders", trader, verb)
    state = "is blocked, and has no open orders" if answer["blocked"] else "may trade"
    return _Result(answer, f"{_name(answer)} {state}")


def _limits(api: Transport, trader: str, *settings: str) -> _Result:
    if changes := _settings(settings):
        answer = api.patch("traders", trader, "limits", body=changes)
    else:
        answer = api.get("traders", trader)
    return _Result(answer, _key_lines(answer["limits"], answer["limits"]))


def _trades(api: Transport, rows: int | None, listing: str | None = None) -> _Result:
    answer = api.get("trades", limit=rows, listing=listing)
    lines = [
        trade
        | {party: _name(trade[party]) for party in ("buyer", "seller")}
        | {"time": f"{datetime.fromtimestamp(trade['time_ms'] // 1000):%Y-%m-%d %H:%M:%S}"}
        | {"state": "busted" if trade["busted"] else "stands"}
        for trade in answer["trades"]
    ]
    columns = ("trade_id", "time", "name", "quantity", "price", "buyer", "seller", "state")
    return _Result(answer, _tabulate(columns, lines, "no trades"))


def _bust(api: Transport, trade_id: str) -> _Result:
    trade = api.post("trades", trade_id, "bust")
    terms = f"{trade['quantity']} {trade['name']} at {trade['price']}"
    return _Result(trade, f"trade {trade['trade_id']} is busted: {terms}")


def _transfer(api: Transport, verb: str, trader: str, amount: str) -> _Result:
    answer = api.post("traders", trader, verb, body={"amount": amount})
    return _Result(answer, f"{_name(answer)} has {answer['cash']} in cash")


def _reset(api: Transport, trader: str) -> _Result:
    answer = api.post("traders", trader, "reset")
    return _Result(answer, f"{_name(answer)} has no positions, and {answer['cash']} in cash")


def _leaderboard(api: Transport, rows: int | None) -> _Result:
    answer = api.get("leaderboard", limit=rows)
    lines = [trader | {"trader": _name(trader)} for trader in answer["traders"]]
    columns = ("rank", "trader", "equity", "cash", "realized", "unrealized", "fees")
    text = _tabulate(columns, lines, "no traders")
    return _Result(answer, text + _left_out(len(lines), answer["total"]))


def _settings(settings: Iterable[str]) -> Json:
    values: Json = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise UserError(f"{setting!r} is not KEY=VALUE, such as max_buy=500")
        switches = {} if key in ("name", "symbol") else {"true": True, "false": False}
        values[key.replace("-", "_")] = switches.get(value.lower(), value)
    return values


def _key_lines(values: Json, keys: Iterable[str]) -> str:
    shown = (key for key in keys if key in values)
    return "\n".join(f"{key} = {json.dumps(values[key], ensure_ascii=False)}" for key in shown)


def _instrument_state(answer: Json) -> str:
    return "halted" if answer.get("halted") else _STATES[answer.get("phase", "continuous")]


def _state(trader: Json) -> str:
    return "removed" if trader.get("removed") else "blocked" if trader["blocked"] else "active"


def _name(trader: Json) -> str:
    return str(trader["account"] or f"id:{trader['trader_id']}")


def _tabulate(columns: tuple[str, ...], lines: list[Json], if_empty: str) -> str:
    header = ["instrument" if key == "name" else key.replace("_", " ") for key in columns]
    cells = [["-" if line.get(key) is None else line[key] for key in columns] for line in lines]
    return table(header, cells, if_empty)


def _left_out(shown: int, total: int) -> str:
    return f"\n{total - shown} more; --rows shows them" if total > shown else ""

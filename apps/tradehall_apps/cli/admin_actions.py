"""What each action of `tradehall admin` asks of the server, and the text of its answer."""

import json
import re
import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import NamedTuple

from tradehall_apps.terminal.display import table
from tradehall_server.errors import UserError
from tradehall_server.operator_client.transport import Json, Transport
from tradehall_server.venue.config.file import INSTRUMENT_KEYS

_STATES = {"continuous": "trading", "call": "in a call", "closed": "closed"}  # by phase
_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_POSITION_COLUMNS = ("name", "net", "worst_buy", "max_buy", "worst_sell", "max_sell")


class Answer(NamedTuple):
    json: Json
    text: str


def actions(api: Transport, rows: int | None) -> dict[str, Callable[..., Answer]]:
    """By name. Each takes the words that follow its name on the command line."""
    return {
        "instruments": partial(_instruments, api, rows),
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
        "traders": partial(_traders, api, rows),
        "block": partial(_set_blocked, api, "block"),
        "unblock": partial(_set_blocked, api, "unblock"),
        "limits": partial(_limits, api),
        "trades": partial(_trades, api, rows),
        "bust": partial(_bust, api),
        "deposit": partial(_transfer, api, "deposit"),
        "withdraw": partial(_transfer, api, "withdraw"),
        "reset": partial(_reset, api),
        "leaderboard": partial(_leaderboard, api, rows),
    }


def _instruments(api: Transport, rows: int | None) -> Answer:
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
    return Answer(answer, text + _left_out(len(states), answer["total"]))


def _set_halted(api: Transport, verb: str, listing: str) -> Answer:
    answer = api.post("instruments", listing, verb)
    return Answer(answer, f"{answer['name']} is {_instrument_state(answer)}")


def _phase(api: Transport, *words: str) -> Answer:
    sets_phase = len(words) == 2 or (len(words) == 1 and words[0].lower() in _STATES)
    listing = words[:-1] if sets_phase else words
    path = ("instruments", *listing, "phase") if listing else ("phase",)
    answer = api.post(*path, body={"phase": words[-1]}) if sets_phase else api.get(*path)
    text = f"{answer.get('name', 'the venue')} is {_instrument_state(answer)}"
    if price := answer.get("indicative_price"):
        text += f"; indicative price {price}"
    return Answer(answer, text)


def _clock(answer: Json) -> Answer:
    mode = f"{answer['speed']:g} times real speed" if answer["mode"] == "scaled" else answer["mode"]
    return Answer(answer, f"{answer['time']} ({mode})")


def _advance(api: Transport, duration: str) -> Answer:
    part = r"([0-9]{1,15}(?:\.[0-9]{1,9})?)(ms|[smhd])"
    if not re.fullmatch(f"(?:{part})+", duration):
        raise UserError(f"{duration!r} is not a duration such as 500ms, 90s, 5m, 1h30m or 2d")
    total_ms = sum(float(number) * _UNITS_MS[unit] for number, unit in re.findall(part, duration))
    return _clock(api.post("clock", body={"advance_ms": round(total_ms)}))


def _history(api: Transport, verb: str | None = None, number: str | None = None) -> Answer:
    key = {"step": "rows", "resume": "speed"}.get(verb or "")
    if verb is None:
        answer = api.get("history")
    elif key or (verb == "pause" and number is None):
        answer = api.post("history", verb, body={key: number} if key else None)
    else:
        raise UserError("usage: tradehall admin history [pause | step [ROWS] | resume [SPEED]]")
    pace = f" at {answer['speed']:g} times real speed" if answer["state"] == "playing" else ""
    place = f"{answer['time']}, row {answer['rows_played']:,} of {answer['rows']:,}"
    return Answer(answer, f"{answer['file']} is {answer['state']}{pace}: {place}")


def _add_instrument(api: Transport, listing_id: str, *settings: str) -> Answer:
    answer = api.post("instruments", body=_settings(settings) | {"listing_id": listing_id})
    return Answer(answer, f"{answer['name']} is listed\n{_key_lines(answer, INSTRUMENT_KEYS)}")


def _change_instrument(api: Transport, listing: str, *settings: str) -> Answer:
    answer = api.patch("instruments", listing, body=_settings(settings))
    return Answer(answer, _key_lines(answer, INSTRUMENT_KEYS))


def _delist(api: Transport, listing: str) -> Answer:
    answer = api.delete("instruments", listing)
    return Answer(answer, f"{answer['name']} is delisted, and its orders are cancelled")


def _add_account(api: Transport, name: str, *settings: str) -> Answer:
    return _token(api.post("accounts", body=_settings(settings) | {"name": name}))


def _rotate_token(api: Transport, name: str) -> Answer:
    return _token(api.post("accounts", name, "token"))


def _token(answer: Json) -> Answer:
    """Standard output is for the token alone."""
    notice = f"This is the token of {answer['account']}. It is stored nowhere, so keep it:"
    print(notice, file=sys.stderr)
    return Answer(answer, answer["token"])


def _remove_account(api: Transport, name: str) -> Answer:
    answer = api.delete("accounts", name)
    return Answer(answer, f"{answer['account']} is removed, and its orders are cancelled")


def _traders(api: Transport, rows: int | None, name: str | None = None) -> Answer:
    answer = api.get("traders", name) if name else api.get("traders", limit=rows)
    traders = [answer] if name else answer["traders"]
    lines = [
        trader | trader["limits"] | position | {"state": _state(trader)}
        for trader in traders
        for position in trader["positions"][: None if name else 1] or [{}]
    ]
    columns = ("trader_id", "account", "state", "open_orders", *_POSITION_COLUMNS)
    text = _tabulate(columns, lines, "no traders")
    return Answer(answer, text + _left_out(len(traders), answer.get("total", 1)))


def _set_blocked(api: Transport, verb: str, trader: str) -> Answer:
    answer = api.post("traders", trader, verb)
    state = "is blocked, and has no open orders" if answer["blocked"] else "may trade"
    return Answer(answer, f"{_name(answer)} {state}")


def _limits(api: Transport, trader: str, *settings: str) -> Answer:
    if changes := _settings(settings):
        answer = api.patch("traders", trader, "limits", body=changes)
    else:
        answer = api.get("traders", trader)
    return Answer(answer, _key_lines(answer["limits"], answer["limits"]))


def _trades(api: Transport, rows: int | None, listing: str | None = None) -> Answer:
    answer = api.get("trades", limit=rows, listing=listing)
    lines = [
        trade
        | {party: _name(trade[party]) for party in ("buyer", "seller")}
        | {"time": f"{datetime.fromtimestamp(trade['time_ms'] // 1000):%Y-%m-%d %H:%M:%S}"}
        | {"state": "busted" if trade["busted"] else "stands"}
        for trade in answer["trades"]
    ]
    columns = ("trade_id", "time", "name", "quantity", "price", "buyer", "seller", "state")
    return Answer(answer, _tabulate(columns, lines, "no trades"))


def _bust(api: Transport, trade_id: str) -> Answer:
    trade = api.post("trades", trade_id, "bust")
    terms = f"{trade['quantity']} {trade['name']} at {trade['price']}"
    return Answer(trade, f"trade {trade['trade_id']} is busted: {terms}")


def _transfer(api: Transport, verb: str, trader: str, amount: str) -> Answer:
    answer = api.post("traders", trader, verb, body={"amount": amount})
    return Answer(answer, f"{_name(answer)} has {answer['cash']} in cash")


def _reset(api: Transport, trader: str) -> Answer:
    answer = api.post("traders", trader, "reset")
    return Answer(answer, f"{_name(answer)} has no positions, and {answer['cash']} in cash")


def _leaderboard(api: Transport, rows: int | None) -> Answer:
    answer = api.get("leaderboard", limit=rows)
    lines = [trader | {"trader": _name(trader)} for trader in answer["traders"]]
    columns = ("rank", "trader", "equity", "cash", "realized", "unrealized", "fees")
    text = _tabulate(columns, lines, "no traders")
    return Answer(answer, text + _left_out(len(lines), answer["total"]))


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

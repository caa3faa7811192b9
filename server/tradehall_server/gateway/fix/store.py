"""An account's FIX state, as notes in the journal.

This is a stored format. Each value is JSON:

    fix/version               1
    fix/ACCOUNT/counters/0    the fields of session.Counters
    fix/ACCOUNT/sent/NUMBER   [MsgType, SendingTime, body] of an application message
    fix/ACCOUNT/order/ID      the fields of orders.Order
"""

import json
from collections import defaultdict
from typing import Any

from tradehall_server.errors import UserError
from tradehall_server.venue.sequencer import Sequencer

VERSION = 1
_PREFIX = "fix/"
_VERSION_KEY = "fix/version"
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

# One account's rows, by table and then by number.
Saved = dict[str, dict[int, Any]]


class Store:
    """Writes are committed together with the commands of the same event-loop callback."""

    def __init__(self, sequencer: Sequencer, account: str) -> None:
        self._sequencer = sequencer
        self._prefix = f"{_PREFIX}{account}/"
        self._is_durable = bool(account) and sequencer.committer is not None
        if self._is_durable and _VERSION_KEY not in sequencer.machine.notes:
            sequencer.put_note(_VERSION_KEY, _encode(VERSION).encode())

    def put(self, table: str, number: int, row: object) -> None:
        if self._is_durable:
            self._sequencer.put_note(f"{self._prefix}{table}/{number}", _encode(row).encode())

    def delete(self, table: str, number: int) -> None:
        if self._is_durable:
            self._sequencer.put_note(f"{self._prefix}{table}/{number}", None)


def load(notes: dict[str, bytes]) -> dict[str, Saved]:
    """What is saved, by account."""
    if _VERSION_KEY not in notes:
        return {}
    if (version := json.loads(notes[_VERSION_KEY])) != VERSION:
        raise UserError(f"the journal's FIX state is of version {version}: use a newer Tradehall")
    accounts: dict[str, Saved] = defaultdict(lambda: defaultdict(dict))
    for key, value in notes.items():
        if key.startswith(_PREFIX) and key != _VERSION_KEY:
            account, table, number = key.removeprefix(_PREFIX).rsplit("/", 2)
            accounts[account][table][int(number)] = json.loads(value)
    return accounts

"""An account's FIX state, as notes in the journal.

This is a stored format. Each value is JSON:

    fix/version                     3
    fix/ACCOUNT/counters/0          the fields of session.Counters
    fix/ACCOUNT/sent/KEY            [MsgType, SendingTime, FIX 4.4 body] of an application message
    fix/ACCOUNT/undelivered/KEY     true, while that message has been written to no connection
    fix/ACCOUNT/queued/SERIAL       [MsgType, body] of one that waits for its number
    fix/ACCOUNT/order/ID            the fields of orders.Order
    fix/ACCOUNT/request/SERIAL      [ClOrdID, the order's id if it was a refused cancel or replace]

A KEY is the message's number plus the `base` among the counters. An account's drop copy has the
same rows under `fix-copy/`.

Version 2 has no `base`, `queued` rows or drop copies, and its orders end with `turnover`. Version 1
also has no `undelivered` or `request` rows, and no `first_in` among the counters.
"""

import json
from collections import defaultdict
from typing import Any

from tradehall_server.errors import UserError
from tradehall_server.venue.sequencer import Sequencer

VERSION = 3
TRADING, DROP_COPY = "fix/", "fix-copy/"
_VERSION_KEY = "fix/version"
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

# One account's rows, by table and then by number.
Saved = dict[str, dict[int, Any]]


class Store:
    """Gathers the rows that a turn changes, and records each of them once when the turn ends."""

    def __init__(self, sequencer: Sequencer, account: str, prefix: str) -> None:
        self._sequencer = sequencer
        self._prefix = f"{prefix}{account}/"
        self._is_durable = bool(account) and sequencer.committer is not None
        self._changed: dict[tuple[str, int], object] = {}

    def put(self, table: str, number: int, row: object) -> None:
        """The row is encoded as it is at the end of the turn."""
        if self._is_durable:
            if not self._changed:
                self._sequencer.before_flush(self._record)
            self._changed[table, number] = row

    def delete(self, table: str, number: int) -> None:
        self.put(table, number, None)

    def _record(self) -> None:
        changed, self._changed = self._changed, {}
        self._record_row(_VERSION_KEY, VERSION)
        for (table, number), row in changed.items():
            self._record_row(f"{self._prefix}{table}/{number}", row)

    def _record_row(self, key: str, row: object) -> None:
        value = None if row is None else _encode(row).encode()
        if value != self._sequencer.machine.notes.get(key):
            self._sequencer.put_note(key, value)


def load(notes: dict[str, bytes], prefix: str = TRADING) -> dict[str, Saved]:
    """What is saved, by account."""
    if _VERSION_KEY not in notes:
        return {}
    if (version := json.loads(notes[_VERSION_KEY])) > VERSION:
        raise UserError(f"the journal's FIX state is of version {version}: use a newer Tradehall")
    accounts: dict[str, Saved] = defaultdict(lambda: defaultdict(dict))
    for key, value in notes.items():
        if key.startswith(prefix) and key != _VERSION_KEY:
            account, table, number = key.removeprefix(prefix).rsplit("/", 2)
            accounts[account][table][int(number)] = json.loads(value)
    return accounts

"""An account's FIX state, as notes in the journal.

This is a stored format. These values are JSON:

    fix/version                     3
    fix/ACCOUNT/counters/0          the fields of session.Counters
    fix/ACCOUNT/undelivered/KEY     true, while that message has been written to no connection
    fix/ACCOUNT/queued/SERIAL       [MsgType, body] of one that waits for its number

These are pages of rows, whose values are as `packing` describes:

    fix/ACCOUNT/sent/PAGE           KEY, MsgType, SendingTime in ms, and the FIX 4.4 body
    fix/ACCOUNT/request/PAGE        SERIAL, ClOrdID, and for a refused cancel or replace the order
    fix/ACCOUNT/order/PAGE          an open order's fields, as `order.read_order` takes them
    fix/ACCOUNT/done/PAGE           the same of a finished order

A KEY is the message's number plus the `base` among the counters. An account's drop copy has the
same notes under `fix-copy/`.

Version 2 strikes out no row, and has the finished orders among the open ones.

Version 1 has only the counters, without `first_in` or `base`, and pages of one row in JSON:

    fix/ACCOUNT/sent/KEY            [MsgType, SendingTime, body]
    fix/ACCOUNT/order/ID            the order's fields by name, up to `turnover`
"""

import json
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.errors import UserError
from tradehall_server.gateway.fix.codec.encoding import parse_time_ns, to_bytes
from tradehall_server.gateway.fix.session.outgoing import Outgoing
from tradehall_server.gateway.fix.store.log import Log
from tradehall_server.gateway.fix.store.packing import PAGE_MARK, PageWriter
from tradehall_server.gateway.fix.store.pages import Changes, Table
from tradehall_server.venue.entrance import Entrance

VERSION = 3
TRADING, DROP_COPY = "fix/", "fix-copy/"
_VERSION_KEY = "fix/version"
_PAGED = ("sent", "request", "order", "done")
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

# One account's pages and JSON rows, by table and then by number.
Saved = dict[str, dict[int, Any]]


class Store:
    """Gathers what a turn changes, and records each note once when the turn ends."""

    def __init__(self, entrance: Entrance, account: str, prefix: str) -> None:
        is_durable = bool(account) and entrance.committer is not None
        self.changes = Changes(partial(entrance.before_flush, self._record) if is_durable else None)
        self._entrance = entrance
        self._prefix = f"{prefix}{account}/"
        self._changed: dict[tuple[str, int], object] = {}
        self._followed: dict[tuple[str, int], Callable[[], object]] = {}
        self._tables: dict[str, Table | Log] = {}

    def open_table(self, name: str) -> Table:
        table = self._tables[name] = Table(self.changes)
        return table

    def open_log(self, name: str) -> Log:
        log = self._tables[name] = Log(self.changes)
        return log

    def follow(self, table: str, number: int, read_row: Callable[[], object]) -> None:
        """A JSON row that is looked at after every turn that notes a change."""
        self._followed[table, number] = read_row

    def put(self, table: str, number: int, row: object) -> None:
        """A JSON row."""
        if self.changes.are_stored:
            self.changes.note()
            self._changed[table, number] = row

    def delete(self, table: str, number: int) -> None:
        if self.changes.are_stored:
            self._changed.pop((table, number), None)
            if f"{self._prefix}{table}/{number}" in self._entrance.machine.notes:
                self.put(table, number, None)

    def _record(self) -> None:
        self.changes.are_pending = False
        changed, self._changed = self._changed, {}
        changed |= {place: read_row() for place, read_row in self._followed.items()}
        self._record_note(_VERSION_KEY, b"%d" % VERSION)
        for (name, number), row in changed.items():
            value = None if row is None else _encode(row).encode()
            self._record_note(f"{self._prefix}{name}/{number}", value)
        for name, table in self._tables.items():
            for number, page in table.take_changed():
                self._record_note(f"{self._prefix}{name}/{number}", page)

    def _record_note(self, key: str, value: bytes | None) -> None:
        if value != self._entrance.machine.notes.get(key):
            self._entrance.put_note(key, value)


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
            if table == "sent" and value[0] != PAGE_MARK:
                value = _as_page(int(number), *json.loads(value))
            accounts[account][table][int(number)] = value if table in _PAGED else json.loads(value)
    return accounts


def _as_page(key: int, kind: str, sending_time: str, body: str) -> bytes:
    """A message of version 1."""
    out = PageWriter()
    Outgoing(key, kind, parse_time_ns(sending_time) // NS_PER_MS, to_bytes(body)).write(out, key)
    return out.finish()

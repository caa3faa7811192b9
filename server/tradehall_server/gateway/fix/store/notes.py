"""An account's FIX state, as notes in the journal.

This is a stored format. These values are JSON:

    fix/version                     3
    fix/ACCOUNT/counters/0          the fields of session.Counters
    fix/ACCOUNT/undelivered/KEY     true, while that message has been written to no connection
    fix/ACCOUNT/queued/SERIAL       [MsgType, body] of one that waits for its number

These are pages of rows, whose values are as `packing` describes:

    fix/ACCOUNT/sent/PAGE           KEY, MsgType, SendingTime in ms, and the FIX 4.4 body
    fix/ACCOUNT/request/PAGE        SERIAL, ClOrdID, and for a refused cancel or replace the order
    fix/ACCOUNT/order/PAGE          the fields of orders.Order, as `_read_order` takes them

A KEY is the message's number plus the `base` among the counters. An account's drop copy has the
same notes under `fix-copy/`.

Version 1 has only the counters, without `first_in` or `base`, and pages of one row in JSON:

    fix/ACCOUNT/sent/KEY            [MsgType, SendingTime, body]
    fix/ACCOUNT/order/ID            the order's fields by name, up to `turnover`
"""

import json
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from tradehall_protocol import Scale
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.errors import UserError
from tradehall_server.gateway.fix.codec.encoding import parse_time_ns, to_bytes
from tradehall_server.gateway.fix.store.packing import PAGE_MARK, PageReader
from tradehall_server.gateway.fix.store.pages import Changes, Table
from tradehall_server.venue.entrance import Entrance

VERSION = 3
# From version 3, among an order's conditions: the digits of an instrument that has its own.
DIGITS_TAG = 0
TRADING, DROP_COPY = "fix/", "fix-copy/"
_VERSION_KEY = "fix/version"
# A changed row rewrites its page. Orders often change, and the others seldom.
_ROWS_PER_PAGE = {"sent": 512, "request": 512, "order": 128}
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

# One account's rows, by table and then by key. "TABLE/page" has the page that each row is in.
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
        self._tables: dict[str, Table] = {}

    def open_table(self, name: str, saved: Saved) -> Table:
        table = Table(self.changes, _ROWS_PER_PAGE[name], saved.get(f"{name}/page", {}))
        self._tables[name] = table
        return table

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
            rows = _read_rows(table, int(number), value)
            accounts[account][table].update(rows)
            if table in _ROWS_PER_PAGE:
                accounts[account][f"{table}/page"].update(dict.fromkeys(rows, int(number)))
    return accounts


def _read_rows(table: str, number: int, value: bytes) -> dict[int, Any]:
    if value[0] != PAGE_MARK:
        row = json.loads(value)
        if table == "sent":
            kind, sending_time, body = row
            row = kind, parse_time_ns(sending_time) // NS_PER_MS, to_bytes(body)
        return {number: row}
    page, rows = PageReader(value), dict[int, Any]()
    while page.has_more():
        key = page.number()
        if table == "sent":
            rows[key] = page.text(), page.number(), page.body()
        elif table == "request":
            rows[key] = page.text(), page.number()
        else:
            rows[key] = _read_order(key, page)
    return rows


def _read_order(order_id: int, page: PageReader) -> dict[str, Any]:
    number, text = page.number, page.text
    row: dict[str, Any] = {"order_id": order_id, "chain": [text() for _ in range(number())]}
    for name in ("symbol", "side", "address", "parties", "security_id"):
        row[name] = text()
    for name in ("account", "order_type", "time_in_force"):
        row[name] = text() or None
    for name in ("listing_id", "exchange_id", "leaves", "filled", "turnover"):
        row[name] = number()
    for name in ("price", "quantity", "stop_price"):
        row[name] = None if (value := number()) < 0 else value
    for name in ("post_only", "is_waiting", "has_expired"):
        row[name] = bool(number())
    row["conditions"] = {number(): text() for _ in range(number())}
    if digits := row["conditions"].pop(DIGITS_TAG, None):
        *decimals, row["fee_asset"] = digits.split(" ")
        prices, quantities, amounts, shown = map(int, decimals)
        row["scale"] = Scale(prices, quantities, amounts, shown)
    row["conditions"] = row["conditions"] or None
    return row

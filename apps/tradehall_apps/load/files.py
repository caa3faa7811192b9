"""The files that a load test may be given: its flow, and its accounts."""

import itertools
import re
from collections.abc import Iterable

from tradehall_apps.formats.header import Column, find_places
from tradehall_apps.formats.text import open_text
from tradehall_apps.load.cycle import FIRST_ID
from tradehall_apps.load.flow import FlowRow
from tradehall_apps.replay.flow_file import ReplayFile, is_event
from tradehall_protocol.wire.scale import PLAIN, Scale
from tradehall_server.errors import UserError
from tradehall_server.venue.config.file import NAME_PATTERN, NAME_RULE

MAX_FLOW_ROWS = 1_000_000
MAX_ACCOUNTS = 10_000

_MAX_TOKEN_BYTES = 64
_ACCOUNTS = (Column("account", ("account name",), ("name",)), Column("token"))


def read_flow(path: str, scale: Scale = PLAIN) -> tuple[list[FlowRow], list[str]]:
    """A flow CSV as a cycle, and notes on how it was read. A bad row is an error."""
    with open_text(path, is_record=is_event) as text:
        file = ReplayFile(text)
        if file.format != "flow":
            raise UserError(f"{text.name} has LOBSTER messages, and --flow takes a flow CSV")
        rows: list[FlowRow] = []
        for line, row in itertools.chain.from_iterable(file.batches(scale)):
            if not isinstance(row, FlowRow):
                raise UserError(file.complaints[0])
            if len(rows) == MAX_FLOW_ROWS:
                raise text.error(line, f"--flow takes {MAX_FLOW_ROWS:,} rows at most")
            rows.append(row)
    if not rows:
        raise UserError(f"{text.name} has no rows")
    return _repeatable(rows), text.notes


def _repeatable(rows: Iterable[FlowRow]) -> list[FlowRow]:
    """With the tester's own ids, and at the end a cancel for each order that has had none."""
    ids: dict[int, int] = {}
    uncancelled: dict[int, FlowRow] = {}
    cycle = []
    for action, given_id, side, quantity, price in rows:
        order_id = ids.setdefault(given_id, FIRST_ID + len(ids))
        cycle.append(FlowRow(action, order_id, side, quantity, price))
        if action == "new":
            uncancelled[order_id] = FlowRow("cancel", order_id)
        elif action == "cancel":
            uncancelled.pop(order_id, None)
    return [*cycle, *uncancelled.values()]


def read_accounts(path: str) -> list[tuple[str, str]]:
    """Names and tokens. No error shows a cell, since it could be a token."""
    tokens: dict[str, str] = {}
    with open_text(path, is_record=_is_account) as text:
        header = text.find_header(_ACCOUNTS)
        for line, _, cells in text.rows():
            if header and cells == header.row.cells:
                continue
            if not header and any(cells[2:]):
                raise text.error(line, "more than two columns need the header account,token")
            name, token = header.pick(cells) if header else [*cells, ""][:2]
            if not re.fullmatch(NAME_PATTERN, name):
                raise text.error(line, f"that is not an account's name: {NAME_RULE}")
            if not 0 < len(token.encode()) <= _MAX_TOKEN_BYTES:
                raise text.error(
                    line, f"the account needs a token, of 1 to {_MAX_TOKEN_BYTES} bytes"
                )
            if name in tokens:
                raise text.error(line, "this account is given twice")
            if len(tokens) == MAX_ACCOUNTS:
                raise text.error(line, f"--accounts takes {MAX_ACCOUNTS:,} at most")
            tokens[name] = token
    if not tokens:
        raise UserError(f"{text.name} has no accounts")
    return list(tokens.items())


def _is_account(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_named = len(filled) >= 2 and any(re.fullmatch(NAME_PATTERN, cell) for cell in filled)
    return is_named and not any(find_places(cells, _ACCOUNTS))

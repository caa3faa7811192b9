"""`tradehall journal`. It never changes a journal, so it is safe beside a running server."""

import argparse
import asyncio
from pathlib import Path
from typing import Any

from tradehall_apps.cli import journal_past
from tradehall_apps.cli.arguments import whole_number
from tradehall_apps.cli.clock_flags import time_ns_of
from tradehall_apps.cli.stores import (
    add_location_arguments,
    check_location,
    open_nats,
    open_stored_journal,
)
from tradehall_apps.export.files import export_as_csv, export_as_parquet
from tradehall_apps.formats.output import exit_on_termination
from tradehall_server.engine.state.commands import FinishJobs
from tradehall_server.engine.state.snapshot import dump_state, state_hash
from tradehall_server.errors import UserError
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.backup import Backup
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.rewind import JournalUntil
from tradehall_server.journal.store import Readable, Snapshot, Store
from tradehall_server.logs import configure_logging

_TIME: dict[str, Any] = {"type": time_ns_of, "metavar": "TIME"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    verify = actions.add_parser("verify", help="check every checksum, and replay everything")
    export = actions.add_parser("export", help="write trades, orders, money and commands as tables")
    backup = actions.add_parser("backup", help="copy a journal, even a running one, to a folder")
    order = actions.add_parser("order", help="tell an order's whole story")
    book = actions.add_parser("book", help="show a book as it stood")
    rewind = actions.add_parser("rewind", help="make a new journal of the venue as it stood")
    for action in (verify, export, backup, order, book, rewind):
        action.add_argument("source", nargs="?", help="the journal's folder, or its nats:// URL")
        add_location_arguments(action)
    export.add_argument(
        "--out", type=Path, metavar="DIR", default=Path(), help="where to write (default: here)"
    )
    export.add_argument(
        "--from", dest="since", default=0, help="leave out rows before this time", **_TIME
    )
    export.add_argument("--until", help="end at this time", **_TIME)
    export.add_argument(
        "--format",
        choices=("csv", "parquet"),
        default="csv",
        help="the tables' format (default: csv)",
    )
    order.add_argument("id", help="the exchange's id of the order, or the client's own")
    order.add_argument("--trader", help="take the id as one that this account or trader id chose")
    book.add_argument("listing", help="the instrument's id, name or symbol")
    book.add_argument("--at", help="the moment to show (default: the journal's end)", **_TIME)
    book.add_argument(
        "--levels",
        type=whole_number(1, 10**9),
        default=20,
        metavar="N",
        help="how many price levels to show (default: %(default)s)",
    )
    for action in (order, book):
        action.add_argument("--json", action="store_true", help="print JSON")
    rewind.add_argument(
        "--until",
        required=True,
        help="end the new journal at this time, such as 2030-01-07T08:55:00Z",
        **_TIME,
    )
    for action in (backup, rewind):
        action.add_argument(
            "--out", type=Path, metavar="DIR", required=True, help="a new or empty folder"
        )
    restore = actions.add_parser("restore", help="make a new journal from a backup")
    restore.add_argument("backup", type=Path, help="the backup's folder")
    add_location_arguments(restore)


def run(arguments: argparse.Namespace) -> int:
    configure_logging()
    match arguments.action:
        case "verify":
            _verify(open_stored_journal(arguments, arguments.source))
        case "export":
            _export(open_stored_journal(arguments, arguments.source), arguments)
        case "order":
            journal_past.show_order(open_stored_journal(arguments, arguments.source), arguments)
        case "book":
            journal_past.show_book(open_stored_journal(arguments, arguments.source), arguments)
        case "rewind":
            store = open_stored_journal(arguments, arguments.source)
            journal_past.rewind(store, arguments.until, arguments.out)
        case "backup":
            _copy(open_stored_journal(arguments, arguments.source), arguments.out)
        case "restore":
            _restore(LocalStore(arguments.backup), arguments)
    return 0


def _copy(store: Store, folder: Path) -> None:
    backup = Backup(folder)
    with exit_on_termination():
        asyncio.run(backup.run(store))
    print(f"{folder} holds the journal up to batch {backup.last_batch}.")
    if backup.first_batch > 1:
        print(f"It begins with a snapshot of the state after batch {backup.first_batch - 1}.")


def _restore(backup: Store, arguments: argparse.Namespace) -> None:
    check_location(arguments)
    if arguments.journal is None and arguments.data_dir is None:
        raise UserError("say where the new journal goes: give --journal or --data-dir")
    if arguments.data_dir is not None:
        _copy(backup, arguments.data_dir)
        return
    target = open_nats(arguments.journal, arguments.journal_name)
    audit = Audit()

    async def restore() -> None:
        try:
            await audit.run(backup)
            audit.machine.apply(FinishJobs(), audit.machine.last_command_ns)
            await target.restore(Snapshot(audit.number, dump_state(audit.machine)))
        finally:
            await target.close()

    asyncio.run(restore())
    print(f"The new journal begins with a snapshot of the state after batch {audit.number}.")


def _verify(store: Store) -> None:
    audit = Audit()
    asyncio.run(audit.run(store))
    matcher = audit.machine.exchange.matcher
    print(f"The journal is sound, from batch {audit.first_batch} to batch {audit.number}.")
    print(f"commands     {audit.commands}")
    print(f"snapshots    {audit.snapshots}")
    print(f"open orders  {matcher.open_orders}")
    print(f"last trade   {matcher.trades.last_id}")
    print(f"state hash   {state_hash(audit.machine)}")


def _export(store: Readable, arguments: argparse.Namespace) -> None:
    folder, kind = arguments.out, arguments.format
    if arguments.until is not None:
        if arguments.until < arguments.since:
            raise UserError("--until is earlier than --from")
        store = JournalUntil(store, arguments.until)
    export = (export_as_csv if kind == "csv" else export_as_parquet)(store, folder, arguments.since)
    trades, orders, terms, phases = (
        folder / f"{name}.{kind}" for name in ("trades", "orders", "order_terms", "phases")
    )
    print(f"{export.trade_count:,} trades in {trades}")
    print(f"{export.order_event_count:,} order events in {orders}")
    print(f"The orders' terms are in {terms}, and the changes of phase in {phases}")
    print(
        f"Beside them, the money is in fills.{kind}, transfers.{kind}, balances.{kind} "
        f"and positions.{kind}"
    )
    print(f"Changes of limits and alerts are in risk.{kind}, and verdicts in verdicts.{kind}")
    if export.audit.machine.exchange.rules.assets:
        print(f"What each trader holds of each asset is in assets.{kind}")
    print(
        f"Clients' own ids are in client_ids.{kind}, and the operator's commands in commands.{kind}"
    )
    if export.audit.first_batch > 1:
        print(journal_past.PRUNED_NOTICE.format(export.audit.first_batch))

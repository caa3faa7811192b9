"""`tradehall journal`. It never changes a journal, so it is safe beside a running server."""

import argparse
import asyncio
import contextlib
from pathlib import Path

from tradehall_apps.cli.stores import (
    add_location_arguments,
    check_location,
    open_nats,
    open_stored_journal,
)
from tradehall_apps.export.events import Export
from tradehall_apps.export.money import write_assets, write_balances, write_positions
from tradehall_apps.formats.output import exit_on_termination, open_text_output
from tradehall_server.engine.state.commands import FinishJobs
from tradehall_server.engine.state.snapshot import dump_state, state_hash
from tradehall_server.errors import UserError
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.backup import Backup
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.store import Snapshot, Store
from tradehall_server.logs import configure_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    verify = actions.add_parser("verify", help="check every checksum, and replay everything")
    export = actions.add_parser("export", help="write trades, orders and phases as CSV")
    backup = actions.add_parser("backup", help="copy a journal, even a running one, to a folder")
    for action in (verify, export, backup):
        action.add_argument("source", nargs="?", help="the journal's folder, or its nats:// URL")
        add_location_arguments(action)
    export.add_argument(
        "--out", type=Path, metavar="DIR", default=Path(), help="where to write (default: here)"
    )
    backup.add_argument(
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
            _export(open_stored_journal(arguments, arguments.source), arguments.out)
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


def _export(store: Store, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    trades_path, orders_path = folder / "trades.csv", folder / "orders.csv"
    terms_path, phases_path = folder / "order_terms.csv", folder / "phases.csv"
    with contextlib.ExitStack() as files:
        paths = (
            trades_path,
            orders_path,
            terms_path,
            phases_path,
            folder / "fills.csv",
            folder / "transfers.csv",
        )
        export = Export(*(files.enter_context(open_text_output(path)) for path in paths))
        asyncio.run(export.audit.run(store))
        exchange = export.audit.machine.exchange
        tables = {"balances.csv": write_balances, "positions.csv": write_positions}
        if exchange.rules.assets:
            tables["assets.csv"] = write_assets
        for name, write in tables.items():
            write(exchange, files.enter_context(open_text_output(folder / name)))
    print(f"{export.trade_count:,} trades in {trades_path}")
    print(f"{export.order_event_count:,} order events in {orders_path}")
    print(f"The orders' terms are in {terms_path}, and the changes of phase in {phases_path}")
    print("Beside them, the money is in fills.csv, transfers.csv, balances.csv and positions.csv")
    if exchange.rules.assets:
        print("What each trader holds of each asset is in assets.csv")
    if export.audit.first_batch > 1:
        print(
            f"This begins at batch {export.audit.first_batch}: a snapshot has replaced what came "
            "before. `serve --keep-history` keeps everything."
        )

"""`tradehall journal`. It only reads, so it is safe beside a running server."""

import argparse
import asyncio
from pathlib import Path

from tradehall_server.cli.stores import add_location_arguments, open_history
from tradehall_server.engine.snapshot import state_hash
from tradehall_server.files.export import Export
from tradehall_server.files.output import open_text_output
from tradehall_server.journal.audit import Audit
from tradehall_server.journal.store import Store
from tradehall_server.logs import configure_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    verify = actions.add_parser("verify", help="check every checksum, and replay everything")
    export = actions.add_parser("export", help="write trades.csv and orders.csv")
    for action in (verify, export):
        action.add_argument("source", nargs="?", help="the journal's folder, or its nats:// URL")
        add_location_arguments(action)
    export.add_argument(
        "--out", type=Path, metavar="DIR", default=Path(), help="where to write (default: here)"
    )


def run(arguments: argparse.Namespace) -> int:
    configure_logging()
    store = open_history(arguments, arguments.source)
    if arguments.action == "verify":
        _verify(store)
    else:
        _export(store, arguments.out)
    return 0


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
    with open_text_output(trades_path) as trades, open_text_output(orders_path) as orders:
        export = Export(trades, orders)
        asyncio.run(export.audit.run(store))
    print(f"{export.trade_count:,} trades in {trades_path}")
    print(f"{export.order_event_count:,} order events in {orders_path}")
    if export.audit.first_batch > 1:
        print(
            f"This begins at batch {export.audit.first_batch}: a snapshot has replaced what came "
            "before. `serve --keep-history` keeps everything."
        )

"""The journal's flags, and the store that they name: a folder, or NATS."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from tradehall_apps.cli.arguments import whole_number
from tradehall_server.errors import UserError, import_extra
from tradehall_server.journal.jetstream_settings import (
    DEFAULT_NAME,
    LEASE_MS,
    LEAST_LEASE_MS,
    STALL_MS,
    Settings,
)
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.store import Store
from tradehall_server.venue.config.file import NAME_PATTERN, NAME_RULE
from tradehall_server.venue.config.settings import VenueConfig

if TYPE_CHECKING:
    from tradehall_server.journal.jetstream.store import JetStreamStore

_SEGMENTS_PER_SNAPSHOT = 4
_lease_timing = whole_number(LEAST_LEASE_MS, 3_600_000)


def add_location_arguments(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--data-dir", type=Path, metavar="DIR", help="the journal is in this folder")
    add("--journal", metavar="URL", help="the journal is in NATS, at nats://HOST:PORT[,…]")
    add(
        "--journal-name",
        type=_journal_name,
        metavar="NAME",
        help=f"the journal's name in NATS (default: {DEFAULT_NAME}, or shard-ID for a shard)",
    )


def add_store_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("journal")
    add_location_arguments(group)
    add = group.add_argument
    add("--keep-history", action="store_true", help="never delete old parts of the journal")
    add("--standby", action="store_true", help="follow the primary, and take over if it fails")
    add("--rejoin", action="store_true", help="lead, or stand by if another server is leading")
    add(
        "--lease-ms",
        type=_lease_timing,
        default=LEASE_MS,
        metavar="N",
        help="take over after this much silence from the primary (default: %(default)s)",
    )
    add(
        "--stall-ms",
        type=_lease_timing,
        default=STALL_MS,
        metavar="N",
        help="give up the lease if the event loop is blocked this long (default: %(default)s)",
    )


def open_store(arguments: argparse.Namespace, config: VenueConfig) -> Store | None:
    """The store that a server writes to. Nothing is touched until it recovers."""
    check_location(arguments)
    if arguments.journal is not None:
        shard_id = config.rules.shard_id
        default_name = f"shard-{shard_id}" if shard_id else DEFAULT_NAME
        return _in_nats(
            Settings(
                arguments.journal,
                arguments.journal_name or default_name,
                arguments.standby,
                arguments.lease_ms,
                arguments.stall_ms,
                arguments.keep_history,
                arguments.rejoin,
            )
        )
    if arguments.standby or arguments.rejoin:
        raise UserError(f"{'--standby' if arguments.standby else '--rejoin'} needs --journal")
    if arguments.data_dir is None:
        return None
    segment_bytes = config.limits.snapshot_bytes // _SEGMENTS_PER_SNAPSHOT
    return LocalStore(arguments.data_dir, segment_bytes, arguments.keep_history)


def open_stored_journal(arguments: argparse.Namespace, source: str | None) -> Store:
    """A store to read. `source` is a folder or a URL, and stands in for the flags."""
    if source and "://" not in source:
        return LocalStore(Path(source))
    if not source:
        check_location(arguments)
    if url := source or arguments.journal:
        return open_nats(url, arguments.journal_name)
    if arguments.data_dir is None:
        raise UserError("name the journal's folder, or its nats:// URL")
    return LocalStore(arguments.data_dir)


def open_nats(url: str, name: str | None) -> "JetStreamStore":
    return _in_nats(Settings(url, name or DEFAULT_NAME))


def check_location(arguments: argparse.Namespace) -> None:
    if arguments.journal is not None and arguments.data_dir is not None:
        raise UserError("a journal is in one place: give --journal or --data-dir, not both")
    if arguments.journal is None and arguments.journal_name:
        raise UserError("--journal-name needs --journal")


def _in_nats(chosen: Settings) -> "JetStreamStore":
    module = import_extra("tradehall_server.journal.jetstream.store", "nats", "a journal in NATS")
    store: JetStreamStore = module.JetStreamStore(chosen)
    return store


def _journal_name(text: str) -> str:
    if not re.fullmatch(NAME_PATTERN, text):
        raise argparse.ArgumentTypeError(f"a journal's name is {NAME_RULE}")
    return text

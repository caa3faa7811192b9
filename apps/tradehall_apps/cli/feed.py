"""`tradehall feed`: print a market data feed, and then the figures of each listing."""

import argparse
import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path

from tradehall_apps.cli.arguments import whole_number
from tradehall_apps.cli.connection_flags import add_tls_arguments, chosen_tls
from tradehall_apps.feed import display
from tradehall_apps.feed.live import LiveFeed, recording
from tradehall_apps.feed.reader import Batch, file_batches
from tradehall_apps.feed.tally import Tally
from tradehall_apps.formats.chunks import input_name
from tradehall_protocol import parse_address
from tradehall_protocol.feed import FeedError
from tradehall_server.errors import UserError

# As many trades as an exchange keeps for busting, unless its venue file says otherwise.
LIVE_CANCEL_WINDOW = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file", nargs="?", metavar="FILE", help="a feed file, gzipped or not; - is stdin"
    )
    source.add_argument("--connect", metavar="HOST:PORT", help="read an exchange's --feed-port")
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="also write the live feed to this file, replacing it",
    )
    parser.add_argument(
        "--exact",
        action="store_true",
        help="ask a Tradehall venue for its instruments with digits of their own too",
    )
    add_tls_arguments(parser)
    parser.add_argument("--summary", action="store_true", help="print only the closing table")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.add_argument(
        "--cancel-window",
        type=whole_number(1),
        metavar="TRADES",
        help="how many trades back a cancellation can reach "
        f"(default: all of a file, {LIVE_CANCEL_WINDOW:,} live)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.file is not None:
        _read_file(arguments)
    elif arguments.connect is not None:
        _read_live(arguments)
    else:
        raise UserError("feed needs a FILE, or --connect HOST:PORT")
    return 0


def _read_file(arguments: argparse.Namespace) -> None:
    if arguments.record:
        raise UserError("--record saves a live feed, so it needs --connect")
    # A progress bar would garble messages that scroll past on the same terminal.
    progress = arguments.summary or not sys.stdout.isatty()
    batches = file_batches(arguments.file, progress)
    _show(input_name(arguments.file), batches, Tally(arguments.cancel_window), arguments)


def _read_live(arguments: argparse.Namespace) -> None:
    if arguments.record == Path("-"):
        raise UserError("--record needs a file's name, since standard output shows the messages")
    try:
        host, port = parse_address(arguments.connect)
    except ValueError as error:
        raise UserError(f"--connect: {error}") from None
    tls = chosen_tls(arguments)
    with contextlib.ExitStack() as stack:
        feed = stack.enter_context(LiveFeed(host, port, tls, arguments.exact))
        batches = feed.batches()
        if arguments.record:
            batches = map(stack.enter_context(recording(arguments.record)), batches)
        _note(f"connected to {feed.name}; Ctrl-C ends with the table")
        _show(feed.name, batches, Tally(arguments.cancel_window or LIVE_CANCEL_WINDOW), arguments)
        if not feed.stopped:
            _note(f"{feed.name} closed the feed")


def _show(name: str, batches: Iterable[Batch], tally: Tally, arguments: argparse.Namespace) -> None:
    """Even a feed that ends in a fault gets its table, of all that came before."""
    describe = display.message_as_json if arguments.json else display.message_as_text
    try:
        for batch in batches:
            for message in batch:
                tally.apply(message)
            if batch and not arguments.summary:
                print("\n".join(map(describe, batch)), flush=True)
    except (FeedError, UserError) as fault:
        _show_table(tally, arguments)
        raise UserError(f"{name}: {fault}") from None
    _show_table(tally, arguments)


def _show_table(tally: Tally, arguments: argparse.Namespace) -> None:
    tabulate = display.table_as_json if arguments.json else display.table_as_text
    gap = "" if arguments.summary or arguments.json else "\n"
    print(gap + tabulate(tally.close()), flush=True)
    for anomaly, count in tally.anomalies.items():
        _note(f"warning: {anomaly}: {count}")


def _note(text: str) -> None:
    print(f"tradehall: {text}", file=sys.stderr)

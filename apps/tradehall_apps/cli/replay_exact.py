"""`tradehall replay --exact`: a recording is reproduced, by a venue in this process."""

import argparse
import json
import sys
import time
from functools import partial
from typing import TextIO

from tradehall_apps.cli.plurals import counted
from tradehall_apps.cli.recording_flags import open_source
from tradehall_apps.formats.tables import open_table
from tradehall_apps.history.exact import ExactReplay
from tradehall_server.errors import UserError


def run(arguments: argparse.Namespace, out: TextIO) -> int:
    if arguments.connect or arguments.account:
        raise UserError(
            "--exact cannot go with --connect or --account, since a trader cannot inject recorded "
            "events. The venue's operator plays them, with `tradehall serve --history FILE`"
        )
    if arguments.rejects:
        raise UserError("--exact cannot go with --rejects: it stops at a bad row, and names it")
    started = time.perf_counter()
    source = open_source(arguments, arguments.file, arguments.listing)
    replay = ExactReplay(source)
    inputs, is_live = [arguments.file, arguments.book or arguments.file], bool(arguments.speed)
    table = partial(open_table, inputs=inputs, is_live=is_live, scale=replay.scale)
    with (
        table(arguments.trades, replay.trade_columns) as write_trade,
        table(arguments.top, replay.top_columns) as write_top,
    ):
        replay.run(arguments.speed, arguments.trades and write_trade, arguments.top and write_top)
    summary = replay.summary()
    summary["seconds"] = round(time.perf_counter() - started, 3)
    for note in source.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in source.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(summary))
        return 0
    lines = [
        f"rows      {summary['rows']:,} in {summary['seconds']:.2f} s",
        f"trades    {summary['trades']:,}",
        f"volume    {summary['volume']:,}",
    ]
    for kind in ("hidden", "cross"):
        if trades := summary.get(f"{kind}_trades"):
            volume = summary[f"{kind}_volume"]
            lines.append(f"{kind:10}{trades:,} more trades, of volume {volume:,}")
    for book in summary["books"]:
        bid = f"{book['bid_quantity']:,} bid at {book['bid']}" if book["bid"] else "no bid"
        ask = f"{book['ask_quantity']:,} offered at {book['ask']}" if book["ask"] else "no offer"
        orders = counted(book["orders"], "order")
        lines.append(f"{book['instrument']:9} ends with {bid} and {ask}, of {orders}")
    print(*lines, sep="\n", file=out)
    return 0

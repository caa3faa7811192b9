"""`tradehall flower`: an orders file in, execution reports out."""

import argparse
import contextlib
import gc
import sys
import time
from collections.abc import Iterator

from tradehall_apps.cli.connection_flags import add_connection_arguments
from tradehall_apps.cli.plurals import counted
from tradehall_apps.flower.columns import is_order
from tradehall_apps.flower.order_entry import LocalOrderEntry, OrderEntry
from tradehall_apps.flower.orders import OrderReader
from tradehall_apps.flower.report import ReportWriter
from tradehall_apps.formats.output import open_output
from tradehall_apps.formats.text import open_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("orders", metavar="ORDERS", help="the orders file, or - for stdin")
    parser.add_argument(
        "-o",
        "--output",
        default="execution_rep.csv",
        metavar="FILE",
        help="where the reports go, or - for stdout (default: %(default)s)",
    )
    parser.add_argument(
        "--status-codes",
        action="store_true",
        help="write 0, 1, 2 and 3 for New, Rejected, Fill and PFill",
    )
    parser.add_argument(
        "--any-id",
        action="store_true",
        help="accept client order ids that are longer than 7 characters or not alphanumeric",
    )
    add_connection_arguments(parser, default_address=None)


def run(arguments: argparse.Namespace) -> int:
    started = time.perf_counter()
    rows_on_screen = arguments.output == "-" and sys.stdout.isatty()
    with open_text(arguments.orders, is_record=is_order, progress=not rows_on_screen) as file:
        reader = OrderReader(file, arguments.any_id)
        with open_output(arguments.output, inputs=[arguments.orders]) as out:
            writer = ReportWriter(out, arguments.status_codes)
            with _open_order_entry(arguments, writer, file.notes) as order_entry:
                reader.send_all(order_entry)
            writer.flush()
    gc.freeze()  # or the exit would spend a tenth of the run on freeing the resting orders
    elapsed_s = time.perf_counter() - started
    destination = "standard output" if arguments.output == "-" else arguments.output
    if arguments.connect is not None:
        destination += f", from the venue at {arguments.connect}"
    print(f"{_totals(reader, writer)} in {elapsed_s:.3f} s, to {destination}", file=sys.stderr)
    for reason, count in sorted(writer.rejections.items(), key=lambda item: -item[1]):
        print(f"  {reason}: {count:,}", file=sys.stderr)
    for note in (*file.notes, *_advice(reader)):
        print(f"note: {note}", file=sys.stderr)
    return 0


@contextlib.contextmanager
def _open_order_entry(
    arguments: argparse.Namespace, writer: ReportWriter, notes: list[str]
) -> Iterator[OrderEntry]:
    if arguments.connect is None:
        yield LocalOrderEntry(writer)
        return
    # File mode does not pay for importing the SDK.
    from tradehall_apps.cli.connection import connection_options, sdk_messages
    from tradehall_apps.flower.trader_application import connect_order_entry

    options = connection_options(arguments)
    with sdk_messages(), connect_order_entry(arguments.connect, options, writer, notes) as remote:
        yield remote


def _totals(reader: OrderReader, writer: ReportWriter) -> str:
    orders, trades = counted(reader.orders, "order"), counted(writer.trades, "trade")
    return f"{orders}, {trades}, {sum(writer.rejections.values()):,} rejected"


def _advice(reader: OrderReader) -> Iterator[str]:
    if reader.wanting_any_id:
        yield f"--any-id would have accepted {counted(reader.wanting_any_id, 'more order')}"
    if reader.first_split_line:
        yield (
            f"line {reader.first_split_line} has more cells than there are columns, as if a "
            "comma had split its price or quantity; write 55.25 for 55,25, "
            "or name every column in a header"
        )

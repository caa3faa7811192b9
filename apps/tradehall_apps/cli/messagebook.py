"""`tradehall messagebook`: run a MessageBook, make one, or do either from a menu."""

import argparse
import shutil
import sys
from pathlib import Path

from tradehall_apps.cli.arguments import whole_number
from tradehall_apps.formats.output import exit_on_termination, open_output
from tradehall_apps.messagebook import menu
from tradehall_apps.messagebook.books import ORDER_BOOK, print_order_book, write_books
from tradehall_apps.messagebook.builtin import samples
from tradehall_apps.messagebook.generate import Parameters, write_message_book
from tradehall_apps.messagebook.projects import run_project
from tradehall_apps.messagebook.settings import SETTINGS, new_seed
from tradehall_server.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With no action, on a terminal, it shows a menu."
    parser.set_defaults(action=_show_menu)
    actions = parser.add_subparsers(metavar="ACTION")

    running = actions.add_parser("run", help="write the OrderBook, LogBook and InventoryBook")
    running.set_defaults(action=_run_file)
    running.add_argument("file", metavar="FILE", help="a MessageBook, or - for stdin")
    running.add_argument(
        "--out", type=Path, metavar="DIR", help="where the books go (default: OrderBook to stdout)"
    )
    running.add_argument(
        "--save", action="store_true", help="keep input and books as the next results/projectN"
    )

    making = actions.add_parser("generate", help="write a random MessageBook")
    making.set_defaults(action=_generate)
    for setting in SETTINGS:
        making.add_argument(
            "--" + setting.name.replace("_", "-"),
            type=setting.parse,
            default=setting.default,
            metavar="N",
            help=f"{setting.meaning} (default: %(default)s)",
        )
    making.add_argument(
        "--seed",
        type=whole_number(0),
        metavar="N",
        help="the same seed and flags give the same file (default: random, shown on stderr)",
    )
    making.add_argument(
        "-o", "--output", default="-", metavar="FILE", help="the file to write (default: stdout)"
    )

    listing = actions.add_parser("samples", help="list the built-in MessageBooks, or print one")
    listing.set_defaults(action=_show_samples)
    listing.add_argument(
        "name", help="the sample to print (default: list them)", nargs="?", choices=samples()
    )


def run(arguments: argparse.Namespace) -> int:
    with exit_on_termination():  # a project lives in a temporary folder until it is saved
        arguments.action(arguments)
    return 0


def _run_file(arguments: argparse.Namespace) -> None:
    if arguments.out == Path("-"):
        raise UserError("--out names a folder; without it, the OrderBook goes to standard output")
    # Without --out, stdout holds the OrderBook and nothing else.
    report = sys.stdout if arguments.out else sys.stderr
    if arguments.save:
        print(_run_and_save(arguments.file, arguments.out), file=report)
    elif arguments.out:
        print(write_books(arguments.file, arguments.out), file=report)
    else:
        print(print_order_book(arguments.file, progress=not sys.stdout.isatty()), file=report)


def _run_and_save(source: str, out: Path | None) -> str:
    with run_project(source) as project:
        if out:
            project.copy_books(out, source)
        saved = project.save()
    if not out:
        with (saved / ORDER_BOOK).open("rb") as book, open_output("-", inputs=[source]) as stdout:
            shutil.copyfileobj(book, stdout)
    return f"{project.totals}\nSaved as {saved}"


def _generate(arguments: argparse.Namespace) -> None:
    parameters = Parameters(
        **{setting.name: getattr(arguments, setting.name) for setting in SETTINGS}
    )
    seed = arguments.seed
    if seed is None:
        seed = new_seed()
        print(f"tradehall: --seed {seed} gives this book again", file=sys.stderr)
    write_message_book(arguments.output, parameters, seed)


def _show_samples(arguments: argparse.Namespace) -> None:
    if arguments.name:
        sys.stdout.write(samples()[arguments.name].path.read_text(encoding="utf-8"))
        return
    for name, sample in samples().items():
        print(f"{name:9}{sample.description}")


def _show_menu(_: argparse.Namespace) -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise UserError("the menu needs a terminal; use messagebook run, generate or samples")
    menu.show()

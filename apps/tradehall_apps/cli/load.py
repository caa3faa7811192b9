"""`tradehall load`: a venue's throughput, latency and answers under order flow."""

import argparse
import contextlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from tradehall_apps.cli.connection import sdk_messages
from tradehall_apps.cli.load_flags import (
    LEAST_USUAL_WINDOW,
    MAX_IN_FLIGHT,
    USUAL_IN_FLIGHT,
    add_arguments,
    check_arguments,
)
from tradehall_apps.cli.target import open_venue
from tradehall_apps.formats.output import open_text_output
from tradehall_client.bulk.connection import Listing, Target
from tradehall_server import event_loop
from tradehall_server.errors import UserError, import_extra
from tradehall_server.venue.config.tokens import hash_token

if TYPE_CHECKING:
    from tradehall_apps.load.flow import FlowRow
    from tradehall_apps.load.modes import Outcome
    from tradehall_apps.load.result import Plan, Progress

__all__ = ["add_arguments", "run"]

_DURATION_S = 10.0
_TRIAL_S = 2.0
_CLIENT = "client"  # the account's name and token, on the tester's own venue


def run(arguments: argparse.Namespace) -> int:
    # The rest is imported only now, so that --help works without the extra.
    import_extra("tradehall_apps.load.latency", "load", "tradehall load")
    from tradehall_apps.load.plot import plot_latencies

    with sdk_messages():
        check_arguments(arguments)
    # Opened first, so that a path that cannot be written costs no test.
    with open_text_output(arguments.plot) if arguments.plot else contextlib.nullcontext() as svg:
        outcome = _test(arguments, _plan(arguments))
        as_json = json.dumps(outcome.json | {"thresholds_missed": outcome.missed})
        print(*([as_json] if arguments.json else outcome.lines), sep="\n", flush=True)
        if outcome.error:
            raise UserError(outcome.error)
        if svg:
            svg.write(plot_latencies(outcome.curves, outcome.title))
    if outcome.missed:
        raise UserError("; ".join(outcome.missed))
    return 0


def _plan(arguments: argparse.Namespace) -> "Plan":
    from tradehall_apps.load.files import read_accounts, read_flow
    from tradehall_apps.load.result import Plan

    def flow_file(listing: Listing) -> "list[FlowRow]":
        rows, notes = read_flow(arguments.flow, listing.scale)
        for note in notes:
            print(f"note: {note}", file=sys.stderr)
        return rows

    accounts = read_accounts(arguments.accounts) if arguments.accounts else []
    connections = needed = arguments.connections or len(accounts) or 1
    if arguments.client_port is not None:
        connections, needed = 1, bool(arguments.updates) + bool(arguments.fills)
        if arguments.account in dict(accounts):
            raise UserError(f"{arguments.account} is the client's, so leave it out of --accounts")
    if 0 < len(accounts) < needed:
        raise UserError(f"{needed:,} connections need more accounts than {arguments.accounts} has")
    window = arguments.window or max(LEAST_USUAL_WINDOW, USUAL_IN_FLIGHT // connections)
    if arguments.via and not (arguments.window or arguments.rate):
        window = 1  # or the latency would be that of the window's own queue
    if window * connections > MAX_IN_FLIGHT:
        raise UserError(f"--window times --connections is at most {MAX_IN_FLIGHT:,}")
    return Plan(
        connections,
        window,
        arguments.duration or (_TRIAL_S if arguments.find_max_rate else _DURATION_S),
        arguments.rate,
        arguments.seed,
        arguments.listing,
        checks=not arguments.no_check,
        mix=arguments.mix,
        flow_file=flow_file if arguments.flow else None,
        accounts=accounts,
        via=arguments.via,
    )


def _test(arguments: argparse.Namespace, plan: "Plan") -> "Outcome":
    from tradehall_apps.load.client_load import ClientPlan
    from tradehall_apps.load.modes import Test
    from tradehall_apps.load.result import FixPort
    from tradehall_apps.load.thresholds import Thresholds

    thresholds = Thresholds(*(getattr(arguments, name) for name in Thresholds._fields))
    with _open_venue(arguments) as (target, own_ports), _live_display(plan.duration_s) as show:

        def invite(address: str, listing_id: int) -> None:
            logon = f" as {target.account}" if target.account else ""
            logon += f", with the token {_CLIENT}" if logon and not arguments.connect else ""
            words = f"Connect your client to {address}{logon}. The load is on listing {listing_id}."
            tqdm.write(words, file=sys.stderr)

        if arguments.fix is not None:
            port = FixPort(arguments.fix or own_ports["fix"], arguments.fix_comp_id)
            plan = plan._replace(fix=port)
        test = Test(target, plan, thresholds, show)
        if arguments.client_port is not None:
            rates = (arguments.updates or 0, arguments.fills or 0)
            aim = ClientPlan(arguments.client_port, *rates, arguments.client_wait)
            return event_loop.run(test.aim_at_client(aim, invite))
        if arguments.find_max_rate:
            return event_loop.run(test.search())
        return event_loop.run(test.compare() if plan.via else test.run_once())


@contextlib.contextmanager
def _open_venue(arguments: argparse.Namespace) -> Iterator[tuple[Target, dict[str, int]]]:
    """A venue of the tester's own gets a FIX port or the client's account, if the test needs it."""
    if arguments.connect or arguments.client_port is None:
        fix = ("--fix-port=0", f"--fix-comp-id={arguments.fix_comp_id}")
        with open_venue(arguments, *(() if arguments.fix is None else fix)) as venue:
            yield venue
        return
    with tempfile.TemporaryDirectory() as folder:
        account = f'[accounts.{_CLIENT}]\ntoken_hash = "{hash_token(_CLIENT)}"\n'
        (path := Path(folder, "venue.toml")).write_text(f"any_listing = true\n{account}")
        with open_venue(arguments, f"--venue={path}") as (target, ports):
            yield target._replace(account=_CLIENT, token=_CLIENT), ports


@contextlib.contextmanager
def _live_display(duration_s: float) -> Iterator[Callable[["Progress"], None]]:
    """One line on standard error, if that is a terminal."""
    from tradehall_apps.load.latency import format_latency

    layout = "{percentage:3.0f}%|{bar:20}| {desc}"
    with tqdm(
        desc="connecting", total=duration_s, bar_format=layout, leave=False, disable=None
    ) as bar:

        def show(progress: "Progress") -> None:
            elapsed_s, rate, mean_us, worst_us = progress
            bar.n = min(elapsed_s, duration_s)
            latency = f"mean {format_latency(mean_us)}, worst {format_latency(worst_us)}"
            bar.set_description_str(f"{rate:,.0f} a second, {latency}")

        yield show

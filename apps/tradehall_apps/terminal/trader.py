"""Runs commands one after another, and prints reports as they come."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncGenerator

from tradehall_apps.terminal import display
from tradehall_apps.terminal.commands import USAGE, Commands
from tradehall_apps.terminal.stdin import piped_lines
from tradehall_apps.terminal.words import FLAGS, VALUES
from tradehall_client import (
    Client,
    LocalError,
    OutcomeUnknownError,
    RejectedError,
    ReportsMissedError,
)
from tradehall_client.toolkit import listing_names
from tradehall_protocol.wire.text import printable

_RISK_ONLY_CHECK_S = 1


async def trade(client: Client) -> bool:
    """Trade until the input ends. False if a piped line was wrong or refused."""
    names = listing_names(client)
    if not sys.stdin.isatty():
        return await _Trader(client, names, piped=True).run(piped_lines(sys.stdin.fileno()))
    # Imported late, since it takes longer than a short piped script does.
    from tradehall_apps.terminal.prompt import typed_lines

    print("Connected. Type help for the commands.")
    words = [
        *USAGE,
        *FLAGS,
        *(f"{name}=" for name in VALUES),
        "market",
        "all",
        *filter(str.isalpha, names.values()),
    ]
    await _Trader(client, names, piped=False).run(typed_lines(words))
    return True


class _Trader:
    def __init__(self, client: Client, names: display.Names, *, piped: bool) -> None:
        self._client = client
        self._names = names
        self._piped = piped
        self._commands = Commands(client, names)
        self._all_accepted = True

    async def run(self, lines: AsyncGenerator[str, None]) -> bool:
        await self._commands.look_for_money()
        tasks = [
            asyncio.create_task(work) for work in (self._run_commands(lines), self._print_reports())
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        for task in done:
            task.result()
        return self._all_accepted

    async def _run_commands(self, lines: AsyncGenerator[str, None]) -> None:
        async with contextlib.aclosing(lines):
            number = 0
            async for line in lines:
                number += 1
                await self._run_line(line, f"line {number}: " if self._piped else "")
                if self._commands.finished:
                    break
        if self._client.connected:
            await self._client.barrier()

    async def _run_line(self, line: str, where: str) -> None:
        try:
            if answer := await self._commands.run(line):
                print(answer, flush=True)
            return
        except RejectedError as error:
            why = error.reason.text if error.reason else "the venue gave no reason"
            why += f" ({error.breach})" if error.breach else ""
            if rule := await self._commands.broken_rule(line, error.reason):
                why += f": {rule}"
            print(f"rejected    {printable(line.strip())}: {why}", flush=True)
        except (LocalError, OutcomeUnknownError) as error:
            print(where + printable(str(error)), file=sys.stderr, flush=True)
        self._all_accepted = False

    async def _print_reports(self) -> None:
        """Ends only by raising, as when the connection is lost for good."""
        commands, names = self._commands, self._names
        while True:
            while self._client.risk_only:
                await asyncio.sleep(_RISK_ONLY_CHECK_S)
                await self._client.barrier()
            try:
                async for report in self._client.reports():
                    commands.has_money |= report.fee != 0
                    if line := display.report_line(report, names, commands.has_money):
                        print(line, flush=True)
            except ReportsMissedError as gap:
                print(f"{gap}. Your orders and positions now:")
                print(display.orders_table(gap.open_orders, names))
                print(display.positions_table(gap.positions, names, commands.has_money), flush=True)

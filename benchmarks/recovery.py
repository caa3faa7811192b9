"""Replaying a journal that a real server wrote, beside the same flow in process."""

import asyncio
import tempfile
import time
from pathlib import Path

from benchmarks.flows import Flow
from benchmarks.harness.processes import ServerProcess
from benchmarks.network import OUT_OF_THE_WAY, send_flow_s
from benchmarks.report import heading, line, median_of_turns, rate
from tradehall_server.journal.local import LocalStore
from tradehall_server.journal.replay import Replay


def recovery(flow: Flow, runs: int) -> None:
    async def recover_s() -> float:
        started = time.perf_counter()
        store, replay = LocalStore(Path(folder)), Replay()
        async for entry in store.recover():
            replay.take(entry)
        elapsed_s = time.perf_counter() - started
        await store.close()
        if replay.machine.exchange.request_count != len(flow.rows):
            raise SystemExit("the journal does not hold the flow")
        return elapsed_s

    with tempfile.TemporaryDirectory() as folder:
        flags = ("--data-dir", folder, "--snapshot-bytes", 2**40)
        with ServerProcess(*OUT_OF_THE_WAY, *flags) as server:
            send_flow_s(server.port, flow)
        seconds = median_of_turns(
            runs, live=flow.time_in_process_s, replay=lambda: asyncio.run(recover_s())
        )
    heading(f"Recovery, {flow.name}")
    ratio = f"{seconds['live'] / seconds['replay']:.2f} x the rate in process"
    line("reading, checking and replaying", rate(len(flow.rows), seconds["replay"]), ratio)

"""How long trading pauses at each failure, on three NATS nodes with default settings.

The pause is the longest time between two acknowledgements that an account sees through the SDK.
"""

import argparse
import asyncio
import signal
import statistics
import tempfile
from pathlib import Path

import uvloop

from benchmarks.harness.cluster import Cluster
from benchmarks.harness.traffic import Traffic, write_traffic_venue

# Who gets which signal. A stopped process is continued once trading has resumed.
FAILURES = {
    "primary-kill": ("primary", signal.SIGKILL),
    "primary-stop": ("primary", signal.SIGSTOP),
    "primary-term": ("primary", signal.SIGTERM),
    "leader-kill": ("leader", signal.SIGKILL),
    "leader-stop": ("leader", signal.SIGSTOP),
    "leader-term": ("leader", signal.SIGTERM),
    "follower-kill": ("follower", signal.SIGKILL),
    "follower-stop": ("follower", signal.SIGSTOP),
}
TARGET_S = 5


async def measure(failure, venue):
    """The pause in seconds, the verdict on the orders, and whether the standby took over."""
    whom, signal_number = FAILURES[failure]
    with (
        Cluster() as cluster,
        cluster.serve("--venue", venue) as primary,
        cluster.serve("--venue", venue, standby=True) as standby,
    ):
        leader = await cluster.leader_of("main")
        follower = next(node for node in cluster.nodes if node is not leader)
        victim = {"primary": primary, "leader": leader, "follower": follower}[whom]
        async with Traffic(primary, standby) as traffic:
            await traffic.flows(3000)
            victim.process.send_signal(signal_number)
            await traffic.flows(3000)
            victim.process.send_signal(signal.SIGCONT)
            await asyncio.sleep(1)
            verdict = await traffic.finish()
        return traffic.longest_pause_s, verdict, bool(standby.events("serving"))


async def report(failure, runs, venue):
    pauses, verdicts, takeovers = zip(
        *[await measure(failure, venue) for _ in range(runs)], strict=True
    )
    orders, lost, doubled = map(sum, zip(*verdicts, strict=True))
    print(
        f"{failure:<14} pause {min(pauses):.2f} / {statistics.median(pauses):.2f} / "
        f"{max(pauses):.2f} s, {sum(pause <= TARGET_S for pause in pauses)} of {runs} within "
        f"{TARGET_S} s; {sum(takeovers)} takeovers; {orders:,} orders, {lost} lost, "
        f"{doubled} doubled",
        flush=True,
    )
    return lost + doubled


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of each failure (default: 5)")
    parser.add_argument("--only", nargs="+", choices=FAILURES, default=FAILURES)
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    print("Pauses are least / median / greatest.")
    with tempfile.TemporaryDirectory() as folder:
        venue = write_traffic_venue(Path(folder))
        faults = [uvloop.run(report(name, arguments.runs, venue)) for name in arguments.only]
    return 1 if any(faults) else 0


if __name__ == "__main__":
    raise SystemExit(main())

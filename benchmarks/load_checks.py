"""What the load tester's checks cost of its peak rate."""

import json
from functools import partial

from benchmarks.harness.processes import ServerProcess, tradehall
from benchmarks.network import OUT_OF_THE_WAY
from benchmarks.report import heading, line, median_of_turns, rate

LEAST_SHARE = 0.8


def load_checks(runs: int, duration_s: float = 3) -> None:
    cpu_shares = {}

    def peak(connections: int, *flags: str) -> float:
        load = ("--connections", connections, "--duration", duration_s, "--json", *flags)
        done = tradehall("load", "--connect", server.address, *load, check=True)
        result = json.loads(done.stdout)
        cpu_shares[bool(flags)] = f"the tester used {result['tester_cpu']:.0%} of a core"
        return float(result["messages_per_second"])

    heading(f"tradehall load, whose checks must leave {LEAST_SHARE:.0%} of the peak rate")
    with ServerProcess(*OUT_OF_THE_WAY) as server:
        for count in (1, 100):
            unchecked, checked = partial(peak, count, "--no-check"), partial(peak, count)
            rates = median_of_turns(runs, unchecked=unchecked, checked=checked)
            share = rates["checked"] / rates["unchecked"]
            verdict = f"{share:.0%} of that" + ("" if share >= LEAST_SHARE else ": TOO SLOW")
            line(f"--connections {count} --no-check", rate(rates["unchecked"]), cpu_shares[True])
            line(f"--connections {count}", rate(rates["checked"]), verdict, cpu_shares[False])

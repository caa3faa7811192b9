"""In process, beside the peers."""

from benchmarks import peers
from benchmarks.flows import Flow
from benchmarks.report import heading, line, median_of_turns, rate


def in_process(flow: Flow, runs: int) -> None:
    script = peers.write_script(flow)
    peers.check_peers(flow, script)
    seconds = median_of_turns(
        runs,
        Tradehall=flow.time_in_process_s,
        liquibook=lambda: peers.time_liquibook_s(flow, script),
        lightmatchingengine=lambda: peers.time_light_s(script),
    )
    heading(
        f"In process, {flow.name}: {len(script):,} messages, {len(flow.trades):,} trades agreed"
    )
    for name, taken_s in seconds.items():
        ratio = [] if name == "Tradehall" else [f"ours is {taken_s / seconds['Tradehall']:.2f} x"]
        line(name, rate(len(script), taken_s), *ratio)

"""Writes build_support/order_path.txt: an ordinary order's calls, which the build inlines.

It watches the interpreted source take a small flow from a guest, and from an account with limits.
"""

import sys
from collections import Counter
from types import FrameType

from benchmarks.flows import InProcess
from benchmarks.risk_desk import under_the_desk
from build_support.inlining import CALLS_FILE
from tradehall_apps.load.flow import encode_row, generate_flow

REQUESTS = 3000
LEAST_CALLS = REQUESTS // 200


def count_calls() -> dict[str, int]:
    """By caller and callee. Those made once a turn vary a little with the machine's speed."""
    calls: Counter[tuple[str, str]] = Counter()

    def count(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_back is not None:
            calls[_name(frame.f_back), _name(frame)] += 1

    flow = b"".join(encode_row(row, 1) for row in generate_flow(REQUESTS, seed=7, shape="normal"))
    for sender in (InProcess(len), under_the_desk(1, 1)):
        sys.setprofile(count)
        sender.time_s(flow)
        sys.setprofile(None)
        sender.venue.exchange.close()
    return {" ".join(call): times for call, times in sorted(calls.items()) if all(call)}


def _name(frame: FrameType) -> str:
    module, function = frame.f_globals["__name__"], frame.f_code.co_qualname
    is_ours = module.startswith("tradehall_") and "<" not in function
    return f"{module.rpartition('.')[2]}.{function}" if is_ours else ""


if __name__ == "__main__":
    common = (call for call, times in count_calls().items() if times >= LEAST_CALLS)
    CALLS_FILE.write_text("".join(f"{call}\n" for call in common), encoding="utf-8")

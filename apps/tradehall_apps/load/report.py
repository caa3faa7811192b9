"""A result, for people and for programs."""

from collections.abc import Iterator

from tradehall_apps.load.latency import format_latency
from tradehall_apps.load.result import Result
from tradehall_client.bulk import scanner

_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p99.9": 99.9, "p99.99": 99.99, "max": 100}
_USUAL_REJECT_SHARE = 0.2


def as_json(result: Result) -> dict[str, object]:
    plan = result.plan
    return {
        "mode": "open" if plan.rate else "closed",
        "protocol": "fix" if plan.fix else "binary",
        "rate": plan.rate,
        "connections": plan.connections,
        "window": plan.window,
        "seed": plan.seed,
        "listing_ids": result.listing_ids,
        "seconds": round(result.seconds, 4),
        "messages_per_second": round(result.throughput, 1),
        "latency_us": _latencies_us(result),
        "requests": result.requests,
        "responses": result.responses,
        "unsent": result.unsent,
        "fills": result.fills,
        "rejected": result.rejects.total(),
        "rejects_by_reason": dict(result.rejects.most_common()),
        "least_share": round(min(result.shares), 4),
        "greatest_share": round(max(result.shares), 4),
        "responses_by_connection": result.responses_by_connection,
        "limited_by": result.limited_by,
        "tester_cpu": round(result.cpu_share, 3),
        "tester_lateness_p99_us": result.lateness_p99_us,
        "tester_compiled": _is_compiled(),
        "error": result.error,
    }


def as_text(result: Result) -> Iterator[str]:
    yield describe(result)
    yield f"throughput  {result.throughput:,.0f} messages a second"
    if latencies := _latencies_us(result):
        yield "latency     " + "  ".join(f"{k} {format_latency(v)}" for k, v in latencies.items())
    yield f"requests    {result.requests:,} sent, {result.responses:,} answered"
    if result.unsent and not result.error:
        yield f"unsent      {result.unsent:,}, which found no room in time and have no latency"
    yield f"fills       {result.fills:,}"
    yield f"rejected    {result.rejects.total():,}"
    for reason, count in result.rejects.most_common():
        yield f"  {reason}: {count:,}"
    if result.plan.connections > 1:
        shares = result.shares
        yield f"fairness    from {min(shares):.2f} to {max(shares):.2f} of an even share"
    if not result.error:
        yield _verdict(result)
    if result.rejects.total() > _USUAL_REJECT_SHARE * result.responses:
        yield "Many requests were refused, so these figures say little about matching."


def describe(result: Result) -> str:
    plan = result.plan
    mode = f"open loop at {plan.rate:,.10g} a second" if plan.rate else "closed loop"
    connections = f"{plan.connections:,} connection{'s' if plan.connections > 1 else ''}"
    port = "FIX, " if plan.fix else ""
    return f"{port}{mode}, {connections}, window {plan.window:,}, {result.seconds:.1f} s"


def _verdict(result: Result) -> str:
    limit = result.limited_by
    if limit is None:
        return "The server kept up with the rate."
    if limit == "server":
        return "The server, or the way to it, was the limit."
    evidence = f"it used {result.cpu_share:.0%} of a core"
    if not result.unsent and result.lateness_p99_us:
        evidence = f"1% of requests left {format_latency(result.lateness_p99_us)} late or more"
    advice = "" if _is_compiled() else " It runs interpreted; a normal install is much faster."
    return f"The tester was the limit, not the server: {evidence}.{advice}"


def _latencies_us(result: Result) -> dict[str, float]:
    found = result.latencies.percentiles_us(_PERCENTILES.values())
    return {name: found[percentile] for name, percentile in _PERCENTILES.items() if found}


def _is_compiled() -> bool:
    return not str(scanner.__file__).endswith(".py")

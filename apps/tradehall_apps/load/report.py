"""A result, for people and for programs."""

from collections.abc import Iterator

from tradehall_apps.load.client_load import ClientResult
from tradehall_apps.load.latency import Latencies, format_latency
from tradehall_apps.load.result import Result
from tradehall_apps.load.search import Search
from tradehall_client.bulk import scanner
from tradehall_protocol import LevelUpdate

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
        "latency_us": _latencies_us(result.latencies),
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
        "checked": _checked(result),
        "found_discrepancy": result.found_discrepancy,
        "error": result.error,
    }


def as_text(result: Result) -> Iterator[str]:
    yield describe(result)
    yield f"throughput  {result.throughput:,.0f} messages a second"
    if latencies := _latencies_us(result.latencies):
        yield f"latency     {_in_a_line(latencies)}"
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
        yield f"checked     {', '.join(_checked(result))}: no discrepancy"
        yield _verdict(result)
    if result.rejects.total() > _USUAL_REJECT_SHARE * result.responses:
        yield "Many requests were refused, so these figures say little about matching."


def comparison_as_json(direct: Result, via: Result) -> dict[str, object]:
    added_us = _added_us(direct, via)
    return {"via": via.plan.via, "direct": as_json(direct), "added_latency_us": added_us}


def comparison_as_text(direct: Result, via: Result) -> Iterator[str]:
    if via.error:
        return
    rows = {
        "direct": _latencies_us(direct.latencies),
        "via": _latencies_us(via.latencies),
        "added": _added_us(direct, via),
    }
    yield f"\nThat was via {via.plan.via}. Directly it was {direct.throughput:,.0f} a second."
    yield " " * 6 + "".join(f"{name:>11}" for name in _PERCENTILES)
    for name, row in rows.items():
        yield f"{name:<6}" + "".join(f"{format_latency(value):>11}" for value in row.values())


def search_as_json(search: Search) -> dict[str, object]:
    best = None if search.trials[-1].error else search.best
    trials = [as_json(trial) | {"passed": search.passes(trial)} for trial in search.trials]
    return {"max_rate": best.plan.rate if best else None, "trials": trials}


def search_as_text(search: Search) -> Iterator[str]:
    yield f"\n{'rate':>12}{'answered':>12}{'p99':>11}"
    for trial in search.trials:
        rate, p99_us = trial.plan.rate, _latencies_us(trial.latencies).get("p99", 0)
        verdict = "" if rate is None else "passed" if search.passes(trial) else "failed"
        if verdict == "failed" and trial.limited_by == "tester":
            verdict += ", and the tester was the limit"
        figures = f"{trial.throughput:>12,.0f}{format_latency(p99_us):>11}"
        yield f"{f'{rate:,.10g}' if rate else 'peak':>12}{figures}  {verdict}".rstrip()
    if search.best and not search.trials[-1].error:
        bound, rate = format_latency(search.p99_us), search.best.plan.rate
        yield f"The highest rate that kept p99 within {bound} is {rate:,.10g} a second."


def client_as_json(result: ClientResult) -> dict[str, object]:
    return {
        "mode": "client",
        "listing_ids": [result.listing_id],
        "seconds": round(result.seconds, 4),
        "updates": result.updates,
        "fills": result.fills,
        "bytes": result.bytes_passed,
        "behind_us": _latencies_us(result.behind),
        "most_unread_bytes": result.most_unread_bytes,
        "catch_up_seconds": result.catch_up_s and round(result.catch_up_s, 4),
        "error": result.error,
    }


def client_as_text(result: ClientResult) -> Iterator[str]:
    if result.seconds:
        made = f"{result.updates:,} updates and {result.fills:,} fills"
        yield f"load        {made} in {result.seconds:.1f} s"
    yield f"passed on   {result.bytes_passed:,} bytes"
    yield f"behind      {_in_a_line(_latencies_us(result.behind))}"
    yield f"unread      {result.most_unread_bytes:,} bytes at most"
    if result.catch_up_s is not None:
        yield f"caught up   {result.catch_up_s:.2f} s after the load ended"
    if result.bytes_passed < result.updates * LevelUpdate.SIZE:
        yield f"The client got few updates: did it subscribe to listing {result.listing_id}?"
    if not result.sees_kernel:
        yield "This system does not show its socket buffers, so the client may be further behind."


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


def _latencies_us(latencies: Latencies) -> dict[str, float]:
    return _by_name(latencies.percentiles_us(_PERCENTILES.values()))


def _added_us(direct: Result, via: Result) -> dict[str, float]:
    return _by_name(via.latencies.added_us(direct.latencies, list(_PERCENTILES.values())))


def _by_name(found: dict[float, float]) -> dict[str, float]:
    return {name: found[percentile] for name, percentile in _PERCENTILES.items() if found}


def _in_a_line(latencies_us: dict[str, float]) -> str:
    return "  ".join(f"{name} {format_latency(value)}" for name, value in latencies_us.items())


def _checked(result: Result) -> list[str]:
    if not result.plan.checks:
        return ["responses"]
    return ["responses", *(("terms",) if result.plan.fix else ("reports", "orders", "positions"))]


def _is_compiled() -> bool:
    return not str(scanner.__file__).endswith(".py")

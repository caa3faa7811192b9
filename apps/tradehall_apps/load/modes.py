"""The four kinds of test, each from its runs to what is printed, drawn and held against it."""

from collections.abc import Callable
from typing import NamedTuple

from tradehall_apps.load import report
from tradehall_apps.load.client_load import ClientPlan, run_client_load
from tradehall_apps.load.latency import Latencies, format_latency
from tradehall_apps.load.result import Plan, Progress, Result
from tradehall_apps.load.search import find_max_rate
from tradehall_apps.load.survey import make_cycles
from tradehall_apps.load.tester import run_load
from tradehall_apps.load.thresholds import Thresholds
from tradehall_client.bulk.connection import Target


class Outcome(NamedTuple):
    lines: list[str]
    json: dict[str, object]
    title: str
    curves: dict[str, Latencies]
    error: str | None  # the test broke off, or found a discrepancy
    missed: list[str]  # thresholds


class Test(NamedTuple):
    target: Target
    plan: Plan
    thresholds: Thresholds
    show: Callable[[Progress], None]

    async def run_once(self) -> Outcome:
        return self._outcome(await run_load(self.target, self.plan, self.show))

    async def compare(self) -> Outcome:
        """Directly, and then through the gateway."""
        target, plan, _, show = self
        cycles = await make_cycles(target, plan)
        direct = await run_load(target, plan._replace(via=None), show, cycles)
        if direct.error:
            return self._outcome(direct)
        result = await run_load(target, plan, show, cycles)
        outcome = self._outcome(result, direct)
        outcome.json.update(report.comparison_as_json(direct, result))
        outcome.lines.extend(report.comparison_as_text(direct, result))
        return outcome._replace(
            curves={"direct": direct.latencies, f"via {plan.via}": result.latencies}
        )

    async def search(self) -> Outcome:
        target, plan, thresholds, show = self
        assert thresholds.p99_us is not None
        cycles = await make_cycles(target, plan)
        search = await find_max_rate(
            lambda rate: run_load(target, plan._replace(rate=rate), show, cycles),
            thresholds.p99_us,
            plan.rate,
        )
        last = search.trials[-1]
        outcome = self._outcome(last if last.error else search.best or last)
        outcome.json.update(report.search_as_json(search))
        outcome.lines.extend(report.search_as_text(search))
        if search.best or last.error:
            return outcome
        bound = format_latency(search.p99_us)
        return outcome._replace(missed=[f"no rate that was tried kept p99 within {bound}"])

    async def aim_at_client(
        self, aim: ClientPlan, on_listening: Callable[[str, int], None]
    ) -> Outcome:
        result = await run_client_load(self.target, self.plan, aim, on_listening, self.show)
        return Outcome(
            list(report.client_as_text(result)),
            report.client_as_json(result),
            "How far behind the client was",
            {"client": result.behind},
            result.error,
            [] if result.error else list(self.thresholds.missed_by_latencies(result.behind)),
        )

    def _outcome(self, result: Result, direct: Result | None = None) -> Outcome:
        return Outcome(
            list(report.as_text(result)),
            report.as_json(result),
            f"Latency: {report.describe(result)}",
            {"venue": result.latencies},
            result.error,
            [] if result.error else list(self.thresholds.missed_by(result, direct)),
        )

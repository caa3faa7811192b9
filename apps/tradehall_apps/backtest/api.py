"""`backtest` and `sweep`: their arguments are checked here, and made into a plan."""

import asyncio
import inspect
import itertools
import re
import sys
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from tradehall_apps.backtest.latency import Latencies, by_name
from tradehall_apps.backtest.recordings import File, Files, Reading, open_sources
from tradehall_apps.backtest.result import Result
from tradehall_apps.backtest.run import BUILT_IN_ACCOUNTS, Bot, Plan, Run
from tradehall_apps.history.prices import read_tick
from tradehall_protocol.wire.times import to_ns
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.errors import UserError
from tradehall_server.sandbox.house import HOUSE
from tradehall_server.sandbox.rules import load_rules
from tradehall_server.venue.config.file import NAME_PATTERN, NAME_RULE, load_venue
from tradehall_server.venue.time.clock import LAST_TIME_NS

Duration = float | str | timedelta

MAX_BOTS = 10_000
_START = datetime(2030, 1, 7, 9, tzinfo=UTC)
_PACE = 0.1  # a turn each second
_MOST_PACE = 100
_UNITS_S = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_PART = r"([0-9]+(?:\.[0-9]+)?) *(ms|s|m|h|d) *"
_LONGEST_S = 3660 * 86_400


def backtest(
    bots: Bot | Sequence[Bot] | Mapping[str, Bot],
    *,
    history: Files = (),
    book: Files = (),
    listing: str | None = None,
    from_time: str | None = None,
    until_time: str | None = None,
    day: date | None = None,
    price_scale: int | None = None,
    tick: str | Decimal | None = None,
    duration: Duration | None = None,
    start: datetime | None = None,
    pace: float | None = None,
    latency_ms: Latencies = 0,
    market_data_latency_ms: Latencies | None = None,
    venue: File | None = None,
    rules: File | None = None,
    seed: int = 1,
    sample_every: Duration | None = None,
    keep_orders: bool = True,
    progress: bool | None = None,
) -> Result:
    """Run `async def bot(client)` on virtual time. docs/reference/backtest.md has the arguments.

    Raises BotError if a bot does, and UserError if an argument or a file is at fault.
    """
    named = dict(bots) if isinstance(bots, Mapping) else name_bots(_with_own_names(bots))
    _check_bots(named)
    if not isinstance(seed, int) or seed < 0:
        raise UserError(f"the seed is {seed!r}, and must be a whole number from 0")
    if pace is not None and not (isinstance(pace, int | float) and 0 <= pace <= _MOST_PACE):
        raise UserError(f"the pace is {pace!r}, and must be from 0 to {_MOST_PACE}")
    if history and start:
        raise UserError("--clock-start cannot go with --history; --from says where that starts")
    if not history and (book or listing or from_time or until_time or day or price_scale or tick):
        raise UserError("the options that say how to read a recording need --history")
    if not history and duration is None:
        raise UserError("give a recording with --history, or a --duration such as 8h")
    progress = sys.stderr.isatty() if progress is None else progress
    tick = None if tick is None else read_tick(str(tick))
    reading = Reading(listing, from_time, until_time, day, price_scale, tick, progress)
    sources, prices = open_sources(history, book, reading)
    plan = Plan(
        bots=named,
        latencies=by_name(latency_ms, list(named)),
        market_data_latencies=by_name(market_data_latency_ms, list(named)),
        duration_ns=_duration_ns(duration),
        sample_ns=_duration_ns(sample_every),
        config=load_venue(None if venue is None else str(venue)),
        rules=load_rules(Path(rules)) if rules else (),
        sources=sources,
        prices=prices,
        start_ns=sources[0].start_ns if sources else _start_ns(start or _START),
        pace=(0 if sources else _PACE) if pace is None else pace,
        seed=seed,
        keeps_orders=keep_orders,
        progress=progress,
    )
    run = Run(plan)
    if asyncio._get_running_loop() is None:
        return run.to_end()
    # As in a notebook. A thread has room for one running loop.
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(run.to_end).result()
        finally:
            run.interrupt()


def sweep(
    bot: Callable[..., Awaitable[object]],
    parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    executor: Executor | None = None,
    **options: Any,
) -> list[tuple[dict[str, Any], Result]]:
    """A backtest for each combination of the parameters, or for each mapping of a list, in order.

    A parameter is a keyword of the bot, or else one of `backtest`, such as `latency_ms` or `seed`.
    """
    if isinstance(parameters, Mapping):
        combinations = itertools.product(*parameters.values())
        points = [dict(zip(parameters, values, strict=True)) for values in combinations]
    else:
        points = [dict(point) for point in parameters]
    run = partial(_backtest_at, bot, {"progress": False, **options})
    if executor is None:
        return [(point, run(point)) for point in points]
    futures = [executor.submit(run, point) for point in points]
    try:
        return [(point, future.result()) for point, future in zip(points, futures, strict=True)]
    finally:
        for future in futures:
            future.cancel()


def name_bots(bots: Iterable[tuple[str, Bot]]) -> dict[str, Bot]:
    """The second `maker` becomes `maker-2`."""
    named: dict[str, Bot] = {}
    numbers: dict[str, int] = {}
    for wanted, bot in bots:
        name = wanted
        while name in named:
            numbers[wanted] = numbers.get(wanted, 1) + 1
            name = f"{wanted}-{numbers[wanted]}"
        named[name] = bot
    return named


def _backtest_at(
    bot: Callable[..., Awaitable[object]], options: dict[str, Any], point: dict[str, Any]
) -> Result:
    ours = inspect.signature(backtest).parameters.keys() - inspect.signature(bot).parameters.keys()
    keywords = {key: value for key, value in point.items() if key not in ours}
    changed = {key: value for key, value in point.items() if key in ours}
    return backtest(partial(bot, **keywords), **options | changed)


def _with_own_names(bots: Any) -> Iterable[tuple[str, Bot]]:
    for bot in bots if isinstance(bots, list | tuple) else [bots]:
        function = bot.func if isinstance(bot, partial) else bot
        name = getattr(function, "__name__", type(function).__name__)
        yield name.strip("_<>"), bot


def _check_bots(bots: Mapping[str, Bot]) -> None:
    if not 1 <= len(bots) <= MAX_BOTS:
        raise UserError(f"a backtest takes from 1 to {MAX_BOTS:,} bots, and has {len(bots):,}")
    for name, bot in bots.items():
        if not callable(bot):
            raise UserError(f"{bot!r} is not a bot: give a function, as `async def maker(client)`")
        if not (isinstance(name, str) and re.fullmatch(NAME_PATTERN, name)):
            raise UserError(f"{name!r} cannot be a bot's name, which is {NAME_RULE}")
        if name in (HOUSE, *BUILT_IN_ACCOUNTS):
            raise UserError(f"{name!r} cannot be a bot's name, since the venue uses it")


def _duration_ns(duration: Duration | None) -> int | None:
    if duration is None:
        return None
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    if isinstance(seconds, str):
        text = re.sub(r"^[0-9.]+$", r"\g<0>s", seconds.strip())
        parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART})+", text) else []
        seconds = sum(float(count) * _UNITS_S[unit] for count, unit in parts)
    if not (isinstance(seconds, int | float) and 0.001 <= seconds <= _LONGEST_S):
        raise UserError(f"{duration!r} is not a duration of 1ms to 3660d, such as 90s, 8h or 1h30m")
    return round(seconds * NS_PER_SECOND)


def _start_ns(start: datetime) -> int:
    if not (isinstance(start, datetime) and start.tzinfo and 0 <= to_ns(start) < LAST_TIME_NS):
        raise UserError(f"the start is {start!r}, and must be a time with a zone, in 1970 to 2199")
    return to_ns(start)

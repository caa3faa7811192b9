"""One backtest, from the bots' logons to the end of their last tasks."""

import asyncio
import contextlib
import inspect
import random
import sys
import traceback
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from tradehall_apps.backtest.latency import Distribution
from tradehall_apps.backtest.link import Lane, Route
from tradehall_apps.backtest.loop import VirtualLoop
from tradehall_apps.backtest.player import Player
from tradehall_apps.backtest.recorder import Recorder
from tradehall_apps.backtest.recordings import Programme
from tradehall_apps.backtest.result import Result
from tradehall_apps.backtest.samples import Sampler
from tradehall_apps.backtest.statistics import result_of
from tradehall_apps.backtest.timeline import StandstillError, Timeline
from tradehall_apps.backtest.venue import Venue
from tradehall_apps.history.source import Source
from tradehall_client import Client
from tradehall_server.errors import UserError
from tradehall_server.sandbox.rules import Rule
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.playback.ticks import RecordedPrices
from tradehall_server.venue.time.clock import format_time

Bot = Callable[[Client], Awaitable[object]]

BUILT_IN_ACCOUNTS = tuple(f"built-in-{number}" for number in range(1, 5))
MOST_CALLS_AT_ONE_TIME = 1_000_000
_WIND_DOWN_S = 300  # for a cancelled bot's `finally`, even at the greatest latency
_MOST_CANCELS = 10
_PROGRESS_STEPS = 1000


class BotError(Exception):
    """A bot raised. The message has its traceback and the venue's time."""


@dataclass(frozen=True, slots=True)
class Plan:
    bots: dict[str, Bot]
    latencies: dict[str, Distribution]
    market_data_latencies: dict[str, Distribution]
    config: VenueConfig
    rules: Sequence[Rule]
    sources: list[Source]
    prices: dict[str, RecordedPrices]
    start_ns: int
    duration_ns: int | None
    pace: float  # of the built-in bots
    seed: int
    sample_ns: int | None
    keeps_orders: bool
    progress: bool


class Run:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._timeline = Timeline(plan.start_ns, MOST_CALLS_AT_ONE_TIME)
        self._loop = VirtualLoop(self._timeline)
        self._ended = asyncio.Event()
        self._failure: BotError | None = None

    def to_end(self) -> Result:
        with self._loop.running(), _seeded(self._plan.seed):
            main: asyncio.Task[Result] = self._loop.create_task(self._main())
            main.add_done_callback(lambda _: self._timeline.stop())
            try:
                self._run_timeline()
                return main.result()
            finally:
                self._abandon_tasks()

    def interrupt(self) -> None:
        self._timeline.stop()

    def _run_timeline(self) -> None:
        try:
            self._timeline.run()
        except StandstillError:
            raise UserError(
                f"time stands still at {self._now()}, since the bots always have more to do. "
                "Give them a latency, or have each sleep between its turns"
            ) from None
        except (UserError, OSError, MemoryError):  # from reading a recording
            raise
        except Exception as error:
            raise _bot_error("a callback", self._now(), error) from error

    async def _main(self) -> Result:
        plan, timeline = self._plan, self._timeline
        venue = Venue(timeline, self._loop, plan.config, plan.rules)
        entrance = venue.entrance
        player = Player(timeline, entrance, venue.clients, bool(plan.rules))
        programme = Programme(timeline, entrance, player, self._ended.set)
        programme.schedule(plan.sources, plan.prices, plan.progress)
        recorder = Recorder(timeline, entrance.exchange, programme.depths, plan.keeps_orders)
        for name in plan.bots:
            venue.open_account(name)
            entrance.account_stream(name).listeners.append(recorder.add_account(name))
        clients = {name: await self._connect(venue, name) for name in plan.bots}
        venue.apply_rules()
        if plan.pace:
            await self._start_built_in_bots(venue)
        tasks = [self._start(name, partial(bot, clients[name])) for name, bot in plan.bots.items()]
        sampler = Sampler(timeline, recorder, plan.sample_ns)
        sampler.take_regularly()
        if plan.sources:
            timeline.before_jump = player.play
        if plan.duration_ns:
            timeline.at(plan.start_ns + plan.duration_ns, self._ended.set)
        with self._progress_bar():
            await self._ended.wait()
        if self._failure:
            raise self._failure
        timeline.before_jump, recorder.has_ended, end_ns = None, True, timeline.now_ns
        programme.stop()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=_WIND_DOWN_S)
        if self._failure:
            raise self._failure
        sampler.finish(end_ns)
        return result_of(recorder, sampler.samples, plan.sources)

    async def _connect(self, venue: Venue, name: str) -> Client:
        """The logon takes no time, so that every bot starts with the market."""
        plan, route = self._plan, Route()
        client = await venue.connect(name, route, meets_rules=True)
        if latency := plan.latencies.get(name):
            route.requests.set_latency(latency.drawer(f"{plan.seed} {name} requests"))
            route.answers.set_latency(latency.drawer(f"{plan.seed} {name} answers"))
        if latency := plan.market_data_latencies.get(name):
            route.market_data = Lane()
            route.market_data.set_latency(latency.drawer(f"{plan.seed} {name} market data"))
        return client

    async def _start_built_in_bots(self, venue: Venue) -> None:
        from tradehall_apps.bots.outlook import Outlook
        from tradehall_apps.bots.run import Simulation

        for name in BUILT_IN_ACCOUNTS:
            venue.open_account(name)
        clients = [await venue.connect(name, Route(), False) for name in BUILT_IN_ACCOUNTS]
        simulation = Simulation(self._plan.seed, self._plan.pace, Outlook())
        self._start("a built-in bot", partial(simulation.trade, clients))
        await self._timeline_at_rest()

    async def _timeline_at_rest(self) -> None:
        """Wait until all the work of this moment is done."""
        at_rest = asyncio.Event()

        def wake() -> bool:
            self._timeline.before_jump = None
            at_rest.set()
            return True

        self._timeline.before_jump = wake
        await at_rest.wait()

    def _start(self, name: str, bot: Callable[[], Awaitable[object]]) -> asyncio.Task[None]:
        async def run_bot() -> None:
            try:
                if not inspect.isawaitable(running := bot()):
                    raise TypeError("a bot must be an `async def` function, with no `yield`")
                await running
            except Exception as error:
                self._failure = self._failure or _bot_error(name, self._now(), error)
                self._ended.set()

        return self._loop.create_task(run_bot(), name=name)

    def _abandon_tasks(self) -> None:
        """Time stops here. Each is cancelled until it ends, so none is left to the collector."""
        for _ in range(_MOST_CANCELS):
            if not (tasks := self._loop.unfinished_tasks()):
                return
            for task in tasks:
                task.cancel()
            with contextlib.suppress(Exception):  # the first failure is the one to tell
                self._timeline.run_this_moment()

    @contextlib.contextmanager
    def _progress_bar(self) -> Iterator[None]:
        """A file's reader shows its own."""
        plan = self._plan
        if plan.sources or not (plan.progress and plan.duration_ns):
            yield
            return
        from tqdm import tqdm

        step_ns, form = plan.duration_ns / _PROGRESS_STEPS, "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(total=_PROGRESS_STEPS, delay=1, leave=False, bar_format=form) as bar:
            for step in range(1, _PROGRESS_STEPS):
                self._timeline.at(plan.start_ns + round(step * step_ns), bar.update)
            yield

    def _now(self) -> str:
        return format_time(self._timeline.now_ns)


def _bot_error(name: str, time: str, error: Exception) -> BotError:
    own = error.__traceback__ and error.__traceback__.tb_next  # without our own frame
    lines = traceback.format_exception(type(error), error, own)
    failure = BotError(f"{name} raised at {time}, by the venue's clock:\n{''.join(lines).rstrip()}")
    failure.__cause__ = error
    return failure


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """For bots that use the global generator of Python, or of NumPy."""
    with contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        if numpy := sys.modules.get("numpy"):
            restore.callback(numpy.random.set_state, numpy.random.get_state())
            numpy.random.seed(seed % 2**32)
        yield

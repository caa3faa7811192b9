"""The routes of the operator's JSON API. docs/reference/operator.md describes them.

Nothing here or in `api` imports aiohttp, so that `start_venue` can use them in a base install.
"""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext

from tradehall_server.core.admin.control import RefusedError
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_views import Json
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.sequencer import Sequencer
from tradehall_server.web.api import (
    accounts,
    history,
    instruments,
    market,
    money,
    sandbox,
    traders,
    trades,
)
from tradehall_server.web.api.call import Call, NotFoundError

Action = Callable[[Call], Json | Awaitable[Json]]

ROUTES: list[tuple[str, str, Action]] = [
    ("GET", "/instruments", instruments.show_all),
    ("POST", "/instruments", instruments.add),
    ("PATCH", "/instruments/{listing}", instruments.change),
    ("DELETE", "/instruments/{listing}", instruments.delist),
    ("POST", "/instruments/{listing}/{verb:halt|resume}", instruments.set_halted),
    ("GET", "/instruments/{listing}/phase", instruments.show),
    ("POST", "/instruments/{listing}/phase", instruments.set_phase),
    ("GET", "/phase", market.show_phase),
    ("POST", "/phase", market.set_phase),
    ("GET", "/clock", market.show_clock),
    ("POST", "/clock", market.advance_clock),
    ("GET", "/history", history.show),
    ("POST", "/history/pause", history.pause),
    ("POST", "/history/resume", history.resume),
    ("POST", "/history/step", history.step),
    ("POST", "/accounts", accounts.add),
    ("DELETE", "/accounts/{account}", accounts.remove),
    ("POST", "/accounts/{account}/token", accounts.rotate_token),
    ("GET", "/traders", traders.show_all),
    ("GET", "/traders/{trader}", traders.show),
    ("POST", "/traders/{trader}/{verb:block|unblock}", traders.set_blocked),
    ("PATCH", "/traders/{trader}/limits", traders.set_limits),
    ("POST", "/traders/{trader}/{verb:deposit|withdraw}", money.transfer),
    ("POST", "/traders/{trader}/reset", money.reset),
    ("GET", "/leaderboard", money.leaderboard),
    ("GET", "/trades", trades.show_all),
    ("POST", "/trades/{trade}/bust", trades.bust),
    ("GET", "/rules", sandbox.show_rules),
    ("POST", "/rules", sandbox.add_rule),
    ("DELETE", "/rules", sandbox.clear_rules),
    ("DELETE", "/rules/{rule}", sandbox.remove_rule),
    ("POST", "/instruments/{listing}/house-orders", sandbox.enter_house_order),
    ("POST", "/instruments/{listing}/house-book", sandbox.seed_book),
]


class OperatorApi:
    def __init__(self, sequencer: Sequencer, sandbox: Sandbox | None) -> None:
        self.sequencer = sequencer
        self._administration = Administration(sequencer)
        self._sandbox = sandbox
        self._walks = CpuBudget()

    async def perform(
        self,
        action: Action,
        peer: str,
        path: dict[str, str],
        query: dict[str, str],
        body: bytes,
        budget: CpuBudget | None = None,
    ) -> Json:
        """Raises UserError. `budget` limits the time that callers with no token can take."""
        call = Call(
            self.sequencer,
            self._administration,
            self._sandbox,
            self._walks,
            peer,
            path,
            query,
            body,
        )
        try:
            self.sequencer.read_clock()
            async with budget.turn() if budget else nullcontext():
                answer = action(call)
            return await answer if isinstance(answer, Awaitable) else answer
        finally:
            # A refusal, such as "busted already", tells of the state too.
            await self.sequencer.durable()


def routes_at(steps: Sequence[str]) -> dict[str, tuple[Action, dict[str, str]]]:
    """By method, the action for a path and the values in that path. Raises NotFoundError."""
    found = {}
    for method, path, action in ROUTES:
        parts = path.split("/")[1:]
        if len(parts) == len(steps) and all(map(_fits, parts, steps)):
            names = (part.strip("{}").partition(":")[0] for part in parts)
            found[method] = action, dict(zip(names, steps, strict=True))
    if not found:
        raise NotFoundError(f"there is no route {'/' + '/'.join(steps)!r}")
    return found


def status_of(error: Exception) -> int:
    if isinstance(error, NotFoundError):
        return 404
    return 409 if isinstance(error, RefusedError) else 400


def _fits(part: str, step: str) -> bool:
    if not part.startswith("{"):
        return part == step
    choices = part.strip("{}").partition(":")[2]
    return step in choices.split("|") if choices else bool(step)

"""Routes a call to its command, and carries it out. docs/reference/operator.md describes this."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext
from typing import Any

from tradehall_server.core.admin.control import RefusedError
from tradehall_server.network.cpu_budget import CpuBudget
from tradehall_server.network.json_views import Json
from tradehall_server.operator.answers import Answers
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import Command
from tradehall_server.operator.commands import COMMANDS
from tradehall_server.sandbox.sandbox import Sandbox
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.operator_queries import OperatorQueries

Action = Callable[[Call], Json | Awaitable[Json]]


class OperatorApi:
    def __init__(self, sequencer: Entrance, sandbox: Sandbox | None) -> None:
        self.sequencer = sequencer
        self._administration = Administration(sequencer)
        self._sandbox = sandbox
        self._answers = Answers(sequencer.exchange, sequencer.indications)
        self._queries = OperatorQueries(sequencer.exchange, sequencer.indications)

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
            self._queries,
            self._answers,
            peer,
            path,
            query,
            body,
        )
        try:
            self.sequencer.read_clock()
            async with budget.turn() if budget else nullcontext():
                if isinstance(action, Command) and action.method != "GET":
                    await self.sequencer.jobs_done()
                answer = action(call)
                return await answer if isinstance(answer, Awaitable) else answer
        finally:
            # A refusal, such as "busted already", tells of the state too.
            await self.sequencer.durable()


def routes_at(steps: Sequence[str]) -> dict[str, tuple[Command[..., Any], dict[str, str]]]:
    """By method, the command for a path and the values in that path. Raises NotFoundError."""
    found = {}
    for command in COMMANDS:
        parts = command.path.split("/")[1:]
        pairs = list(zip(parts, steps, strict=False))
        if len(parts) == len(steps) and all(s if p[0] == "{" else s == p for p, s in pairs):
            found[command.method] = command, {p[1:-1]: s for p, s in pairs if p[0] == "{"}
    if not found:
        raise NotFoundError(f"there is no route {'/' + '/'.join(steps)!r}")
    return found


def status_of(error: Exception) -> int:
    if isinstance(error, NotFoundError):
        return 404
    return 409 if isinstance(error, RefusedError) else 400

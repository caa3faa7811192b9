"""How an operator's command is stated: as one function, in a module of `commands`.

    @command("POST /traders/{trader}/deposit", Trader, {"deposit TRADER AMOUNT": _tell_cash})
    def deposit(call: Call, trader: TraderName, amount: Price) -> Json:
        "Adds to the cash of a trader who has a cash limit."

That gives its route, its validation, its action of `admin`, its entry in openapi.json and its row
in the manual. `deposit = _method(money.deposit)` gives it to the typed client, with that signature.

A parameter that the path does not name is in the query of a GET, and otherwise in the body. Its
type says how it is checked: see `arguments`.
"""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from types import GenericAlias
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import msgspec

from tradehall_server.network.json_fields import Fields, as_id
from tradehall_server.operator.arguments import read_argument
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.display import Printout
from tradehall_server.operator.records import parse
from tradehall_server.operator.transport import Json, Transport

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Answer(Generic[R]):
    """The shape of a command's JSON, and what the typed client makes of it."""

    shape: type
    result: type[R]
    read: Callable[[Json], R]


@cache  # so that two commands with one answer share a schema, whose name must be unique
def list_of(row: type[R], key: str, has_total: bool = True) -> Answer[list[R]]:
    rows: Any = GenericAlias(list, row)
    fields = [(key, rows), ("total", int)] if has_total else [(key, rows)]
    shape = msgspec.defstruct(f"{row.__name__}List", fields)
    return Answer(shape, rows, lambda answer: parse(rows, answer[key]))


@dataclass(frozen=True, eq=False)
class Command(Generic[P, R]):
    method: str
    path: str
    answer: Answer[R]
    admin: Mapping[str, Callable[[Json], Printout]]
    keys: Mapping[str, Any]
    needs: Callable[[Call], object] | None
    handler: Callable[..., Json | Awaitable[Json]]

    @property
    def subject(self) -> str:
        return self.handler.__module__.rpartition(".")[2]

    @property
    def description(self) -> str:
        return " ".join((self.handler.__doc__ or "").split())

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """All but the call, and the `**keys`."""
        _, *others = inspect.signature(self.handler).parameters.values()
        return {each.name: each for each in others if each.kind is not each.VAR_KEYWORD}

    def place_of(self, name: str) -> str:
        return "path" if f"{{{name}}}" in self.path else "query" if self.method == "GET" else "body"

    def __call__(self, call: Call) -> Json | Awaitable[Json]:
        """Check a call's arguments, and carry it out."""
        if self.needs:
            self.needs(call)
        arguments = {name: self._read_step(name, step) for name, step in call.path.items()}
        others = {name: each for name, each in self.parameters.items() if name not in arguments}
        if known := [*others, *self.keys]:
            fields = Fields(call.query, known) if self.method == "GET" else call.fields(known)
            fields.require(*(name for name, each in others.items() if each.default is each.empty))
            for key in fields:
                kind = others[key].annotation if key in others else Any
                arguments[key] = read_argument(fields, key, kind)
        return self.handler(call, **arguments)

    def send(self, api: Transport, /, **arguments: Any) -> Json:
        steps = self.path.split("/")[1:]
        path = [arguments.pop(step[1:-1]) if step[0] == "{" else step for step in steps]
        if self.method == "GET":
            return api.get(*path, **arguments)
        return api.call(self.method, path, {}, arguments or None)

    def _read_step(self, name: str, step: str) -> Any:
        if self.parameters[name].annotation is not int:
            return step
        if (number := as_id(step)) is None:
            raise NotFoundError(f"{step!r} is not a {name.removesuffix('_id')}'s id")
        return number


def command(
    route: str,
    answer: type[R] | Answer[R],
    admin: Mapping[str, Callable[[Json], Printout]] | None = None,
    keys: Mapping[str, Any] | None = None,
    needs: Callable[[Call], object] | None = None,
) -> Callable[[Callable[Concatenate[Call, P], Json | Awaitable[Json]]], Command[P, R]]:
    """`admin` maps each way to type it to what is then printed. A word in capitals stands for the
    next parameter, and KEY=VALUE… for the rest.

    `keys` has the types of a handler's `**keys`, which it checks with the reader of their file.
    `needs` refuses the call on a venue that cannot take it, whatever its arguments.
    """
    method, path = route.split()
    if not isinstance(answer, Answer):
        answer = Answer(answer, answer, partial(parse, answer))
    return lambda handler: Command(method, path, answer, admin or {}, keys or {}, needs, handler)

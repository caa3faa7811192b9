"""What each typed line means. A command's method takes its words and returns what to print."""

import difflib
import inspect
import shlex
from collections.abc import Awaitable, Callable

from tradehall_client import MARKET, Client, LocalError, Outcome, SelfTrade, Side, TimeInForce
from tradehall_client._orders import Terms
from tradehall_client._terminal import display
from tradehall_protocol.wire.prices import ungrouped

MAX_LINE_LENGTH = 1000

_ORDER = "LISTING QUANTITY PRICE|market [OPTION...]"
USAGE = {
    "buy": (_ORDER, "enter a buy order"),
    "sell": (_ORDER, "enter a sell order"),
    "cancel": ("ORDER | all [LISTING] [buy|sell]", "cancel one order, or many"),
    "modify": ("ORDER QUANTITY", "set the open quantity"),
    "replace": ("ORDER QUANTITY PRICE", "set the open quantity and price"),
    "trade": ("LISTING QUANTITY PRICE", "report a trade done elsewhere"),
    "orders": ("", "show your open orders"),
    "positions": ("", "show your positions and limits"),
    "book": ("LISTING [LEVELS]", "show the best bids and asks"),
    "instruments": ("", "show what is traded"),
    "help": ("", "show this"),
    "quit": ("", "leave; so does Ctrl-D"),
}
OPTIONS: dict[str, Terms] = {
    "ioc": {"time_in_force": TimeInForce.IMMEDIATE_OR_CANCEL},
    "fok": {"time_in_force": TimeInForce.FILL_OR_KILL},
    "post": {"time_in_force": TimeInForce.POST_ONLY},
    "stp=resting": {"self_trade": SelfTrade.CANCEL_RESTING},
    "stp=incoming": {"self_trade": SelfTrade.CANCEL_INCOMING},
}
_OPTION_NAMES = f"{', '.join(OPTIONS)} and id=N"
_SIDES = {side.name.lower(): side for side in Side}
_ALIASES = {"exit": "quit", "?": "help"}


class Commands:
    def __init__(self, client: Client, names: display.Names) -> None:
        self.finished = False
        self._client = client
        self._names = names

    async def run(self, line: str) -> str | None:
        """Raises LocalError at a line that makes no sense, and whatever else the SDK raises."""
        if not (words := _split(line)):
            return None
        name = _ALIASES.get(words[0].lower(), words[0].lower())
        if name not in USAGE:
            near = difflib.get_close_matches(name, USAGE, 1)
            hint = f"did you mean {near[0]}?" if near else "try help"
            raise LocalError(f"unknown command {words[0]!r}; {hint}")
        command: Callable[..., Awaitable[str | None]] = getattr(self, f"_{name}")
        try:
            inspect.signature(command).bind(*words[1:])
        except TypeError:
            raise _usage(name) from None
        return await command(*words[1:])

    async def _buy(self, listing: str, quantity: str, price: str, *options: str) -> str | None:
        return await self._enter(Side.BUY, listing, quantity, price, options)

    async def _sell(self, listing: str, quantity: str, price: str, *options: str) -> str | None:
        return await self._enter(Side.SELL, listing, quantity, price, options)

    async def _enter(
        self, side: Side, listing: str, quantity: str, price: str, options: tuple[str, ...]
    ) -> str | None:
        size, limit = (
            _number("quantity", quantity),
            MARKET if price.lower() == MARKET else ungrouped(price),
        )
        outcome = await self._client.enter(side, _listing(listing), size, limit, **_terms(options))
        return self._accepted(outcome)

    async def _cancel(self, order: str, *filters: str) -> str | None:
        if order.lower() != "all":
            if filters:
                raise _usage("cancel")
            return self._accepted(await self._client.cancel(_number("order", order)))
        side = _SIDES.get(filters[-1].lower()) if filters else None
        listings = filters[:-1] if side else filters
        if len(listings) > 1:
            raise _usage("cancel")
        quantity = await self._client.cancel_all(_listing(listings[0]) if listings else None, side)
        if self._client.risk_only:
            return "accepted    mass cancel"
        return None if quantity else "nothing to cancel"

    async def _modify(self, order: str, quantity: str) -> str | None:
        order_id, size = _number("order", order), _number("quantity", quantity)
        return self._accepted(await self._client.modify(order_id, size))

    async def _replace(self, order: str, quantity: str, price: str) -> str | None:
        order_id, size = _number("order", order), _number("quantity", quantity)
        return self._accepted(await self._client.replace(order_id, size, ungrouped(price)))

    async def _trade(self, listing: str, quantity: str, price: str) -> str:
        size = _number("quantity", quantity.removeprefix("-"))
        signed = -size if quantity.startswith("-") else size
        await self._client.report_trade(_listing(listing), signed, ungrouped(price))
        return "accepted    trade"

    async def _orders(self) -> str:
        return display.orders_table(await self._client.open_orders(), self._names)

    async def _positions(self) -> str:
        return display.positions_table(await self._client.positions(), self._names)

    async def _book(self, listing: str, levels: str = "10") -> str:
        if (count := _number("levels", levels)) == 0:
            raise LocalError("levels must be 1 or more")
        depth = await self._client.depth(_listing(listing), count)
        return display.book_table(depth, self._names)

    async def _instruments(self) -> str:
        return display.instruments_table(await self._client.instruments())

    async def _help(self) -> str:
        lines = [f"{f'{name} {words}':<48}{what}" for name, (words, what) in USAGE.items()]
        notes = f"LISTING is an id or a name. The options are {_OPTION_NAMES}."
        return "\n".join([*lines, notes, "For example: buy 1 10 55.00"])

    async def _quit(self) -> None:
        self.finished = True

    def _accepted(self, outcome: Outcome) -> str | None:
        """Everywhere but on a risk-only venue, the reports say it."""
        return f"accepted    order {outcome.order_id}" if self._client.risk_only else None


def _split(line: str) -> list[str]:
    if len(line) > MAX_LINE_LENGTH:
        raise LocalError(f"the line is longer than {MAX_LINE_LENGTH:,} characters")
    if line.lstrip().startswith("#"):
        return []
    try:
        return shlex.split(line)
    except ValueError as error:
        raise LocalError(str(error).lower()) from None


def _usage(name: str) -> LocalError:
    return LocalError(f"usage: {name} {USAGE[name][0]}".rstrip())


def _number(what: str, word: str) -> int:
    word = ungrouped(word)
    if not (word.isascii() and word.isdigit()):
        raise LocalError(f"{what} {word!r} is not a whole number")
    if int(word) >= 2**64:
        raise LocalError(f"{what} {word} is too large")
    return int(word)


def _listing(word: str) -> int | str:
    digits = word.removeprefix("#")
    return int(digits) if digits.isascii() and digits.isdigit() else word


def _terms(options: tuple[str, ...]) -> Terms:
    terms: Terms = {}
    for option in map(str.lower, options):
        if option.startswith("id="):
            term: Terms = {"order_id": _number("order", option.removeprefix("id="))}
        elif option in OPTIONS:
            term = OPTIONS[option]
        else:
            raise LocalError(f"unknown option {option!r}; there are {_OPTION_NAMES}")
        if term.keys() & terms.keys():
            raise LocalError(f"{option} is at odds with an option before it")
        terms.update(term)
    return terms

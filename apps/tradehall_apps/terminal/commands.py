"""What each typed line means. A command's method takes its words and returns what to print."""

import contextlib
import difflib
import inspect
import shlex
import textwrap
from collections.abc import Awaitable, Callable, Iterable

from tradehall_apps.terminal import display, words
from tradehall_client import Client, LocalError, Outcome, Reason, Side
from tradehall_client.toolkit import BracketTerms, PairTerms, Terms
from tradehall_protocol.wire.broken_rules import BROKEN_RULES
from tradehall_protocol.wire.prices import ungrouped

MAX_LINE_LENGTH = 1000

_ORDER = "LISTING QUANTITY PRICE|market [OPTION...]"
USAGE = {
    "buy": (_ORDER, "enter a buy order"),
    "sell": (_ORDER, "enter a sell order"),
    "spend": ("LISTING AMOUNT", "buy at the market, for this amount"),
    "oco": (
        "buy|sell LISTING QUANTITY PRICE STOP [OPTION...]",
        "enter a limit and a stop, as a pair",
    ),
    "bracket": (
        "buy|sell LISTING QUANTITY PRICE|market OPTION...",
        "enter an order with exits: profit= or take=, loss=",
    ),
    "cancel": ("ORDER | all [LISTING] [buy|sell]", "cancel one order, or many"),
    "modify": ("ORDER QUANTITY", "set the open quantity"),
    "replace": ("ORDER QUANTITY PRICE [stop=PRICE]", "set the open quantity, price and stop"),
    "trade": ("LISTING QUANTITY PRICE", "report a trade done elsewhere"),
    "orders": ("", "show your open orders"),
    "positions": ("", "show your positions and limits"),
    "profit": ("", "show each position's cost, profit and fees"),
    "balance": ("", "show your cash, equity, profit and fees"),
    "balances": ("", "show what is free and locked of each asset"),
    "book": ("LISTING [LEVELS]", "show the best bids and asks"),
    "instruments": ("", "show what is traded"),
    "time": ("", "show the venue's clock"),
    "help": ("", "show this"),
    "quit": ("", "leave; so does Ctrl-D"),
}
_SIDES = {side.name.lower(): side for side in Side}
_EXITS = {"profit_price", "take_profit_price", "loss_stop_price"}
_OF_EXITS = {"stop_limit_price": "loss_limit_price", "reduce_only": "exit_reduce_only"}
_ALIASES = {"exit": "quit", "?": "help", "clock": "time"}


class Commands:
    def __init__(self, client: Client, names: display.Names) -> None:
        self.finished = False
        # Whether the trader has a cash limit or has met a fee. Until then, money is left out.
        self.has_money = False
        self._client = client
        self._names = names

    async def run(self, line: str) -> str | None:
        """Raises LocalError at a line that makes no sense, and whatever else the SDK raises."""
        if not (typed := _split(line)):
            return None
        name = _ALIASES.get(typed[0].lower(), typed[0].lower())
        if name not in USAGE:
            near = difflib.get_close_matches(name, USAGE, 1)
            hint = f"did you mean {near[0]}?" if near else "try help"
            raise LocalError(f"unknown command {typed[0]!r}; {hint}")
        command: Callable[..., Awaitable[str | None]] = getattr(self, f"_{name}")
        try:
            inspect.signature(command).bind(*typed[1:])
        except TypeError:
            raise _usage(name) from None
        return await command(*typed[1:])

    async def broken_rule(self, line: str, reason: Reason) -> str | None:
        """That of its instrument, if the venue has refused this line for one."""
        if reason not in BROKEN_RULES:
            return None
        name, *given = _split(line)
        wanted = words.listing(given[1 if name.lower() in ("oco", "bracket") else 0])
        if name.lower() in ("modify", "replace"):
            orders = await self._client.open_orders()
            wanted = next((each.listing_id for each in orders if each.order_id == wanted), "")
        for each in await self._client.instruments():
            if str(wanted).lower() in (str(each.listing_id), each.name.lower()):
                return display.rule(BROKEN_RULES[reason], each)
        return None

    async def look_for_money(self) -> None:
        with contextlib.suppress(LocalError):  # a server of revision 1 has none
            balance = await self._client.balance()
            if balance.available is not None or balance.fees:
                self.has_money = True

    async def _buy(self, listing: str, quantity: str, price: str, *options: str) -> str | None:
        return await self._enter(Side.BUY, listing, quantity, price, options)

    async def _sell(self, listing: str, quantity: str, price: str, *options: str) -> str | None:
        return await self._enter(Side.SELL, listing, quantity, price, options)

    async def _enter(
        self, side: Side, listing: str, quantity: str, price: str, options: tuple[str, ...]
    ) -> str | None:
        order = (
            side,
            words.listing(listing),
            words.quantity(quantity),
            words.price(price),
        )
        terms = await self._terms(options, Terms.__annotations__)
        outcome = await self._client.enter(*order, **terms)
        is_stop = terms.keys() & {
            "stop_price",
            "take_profit_price",
            "trail_amount",
            "trail_percent",
        }
        waiting = f"waiting     order {outcome.order_id} enters when its stop is reached"
        return self._accepted(outcome) or (waiting if is_stop else None)

    async def _spend(self, listing: str, amount: str) -> str | None:
        order = (Side.BUY, words.listing(listing), ungrouped(amount))
        return self._accepted(await self._client.enter_for_amount(*order))

    async def _oco(self, side: str, listing: str, quantity: str, price: str, *options: str) -> str:
        if side.lower() not in _SIDES or not options:
            raise _usage("oco")
        order = (words.listing(listing), words.quantity(quantity), words.price(price))
        named = options if options[0][:1].isalpha() else ("stop", *options)
        terms = await self._terms(named, [*PairTerms.__annotations__, "stop_price"])
        if "stop_price" not in terms:
            raise _usage("oco")
        pair = await self._client.oco(_SIDES[side.lower()], *order, **terms)
        return f"paired      order {pair.order_id} with its stop, order {pair.stop_order_id}"

    async def _bracket(
        self, side: str, listing: str, quantity: str, price: str, *options: str
    ) -> str:
        order = (words.listing(listing), words.quantity(quantity), words.price(price))
        allowed = [*BracketTerms.__annotations__, *_OF_EXITS]
        given = await self._terms(options, allowed)
        terms = {_OF_EXITS.get(name, name): value for name, value in given.items()}
        if side.lower() not in _SIDES or not terms.keys() & _EXITS:
            raise _usage("bracket")
        entry = await self._client.bracket(_SIDES[side.lower()], *order, **terms)
        exits = {"profit": entry.profit_order_id, "stop": entry.stop_order_id}
        named = (f"its {name}, order {each}" for name, each in exits.items() if each is not None)
        return f"bracketed   order {entry.order_id} with {', and '.join(named)}"

    async def _cancel(self, order: str, *filters: str) -> str | None:
        if order.lower() != "all":
            if filters:
                raise _usage("cancel")
            return self._accepted(await self._client.cancel(words.number("order", order)))
        side = _SIDES.get(filters[-1].lower()) if filters else None
        listings = filters[:-1] if side else filters
        if len(listings) > 1:
            raise _usage("cancel")
        quantity = await self._client.cancel_all(
            words.listing(listings[0]) if listings else None, side
        )
        if self._client.risk_only:
            return "accepted    mass cancel"
        return None if quantity else "nothing to cancel"

    async def _modify(self, order: str, quantity: str) -> str | None:
        order_id, size = words.number("order", order), words.quantity(quantity)
        return self._accepted(await self._client.modify(order_id, size))

    async def _replace(self, order: str, quantity: str, price: str, *options: str) -> str | None:
        order_id, size = words.number("order", order), words.quantity(quantity)
        terms = await self._terms(options, ["stop_price"])
        return self._accepted(
            await self._client.replace(order_id, size, words.price(price), **terms)
        )

    async def _trade(self, listing: str, quantity: str, price: str) -> str:
        size = words.quantity(quantity.removeprefix("-"))
        signed = f"-{size}" if quantity.startswith("-") else size
        await self._client.report_trade(words.listing(listing), signed, ungrouped(price))
        return "accepted    trade"

    async def _orders(self) -> str:
        return display.orders_table(await self._client.open_orders(), self._names)

    async def _balance(self) -> str:
        return display.balance_table(await self._client.balance())

    async def _balances(self) -> str:
        return display.assets_table(await self._client.balances())

    async def _positions(self) -> str:
        await self.look_for_money()
        return display.positions_table(await self._client.positions(), self._names, self.has_money)

    async def _profit(self) -> str:
        return display.profit_table(await self._client.positions(), self._names)

    async def _book(self, listing: str, levels: str = "10") -> str:
        if (count := words.number("levels", levels)) == 0:
            raise LocalError("levels must be 1 or more")
        depth = await self._client.depth(words.listing(listing), count)
        return display.book_table(depth, self._names)

    async def _instruments(self) -> str:
        return display.instruments_table(await self._client.instruments())

    async def _time(self) -> str:
        return display.moment(await self._client.venue_time())

    async def _help(self) -> str:
        lines = [f"{f'{name} {takes}':<54}{what}" for name, (takes, what) in USAGE.items()]
        notes = textwrap.fill(
            f"LISTING is an id or a name. The options are {words.OPTION_NAMES}.", 90
        )
        return "\n".join([*lines, notes, "For example: buy 1 10 55.00"])

    async def _quit(self) -> None:
        self.finished = True

    async def _terms(self, options: tuple[str, ...], allowed: Iterable[str]) -> words.Keywords:
        return await words.read_options(options, list(allowed), self._client.venue_time)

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

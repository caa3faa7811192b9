"""The typed client: a method for each of the operator's commands."""

import asyncio
import contextlib
import inspect
import ssl
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from enum import Enum
from functools import wraps
from http import HTTPStatus
from time import monotonic
from typing import Any, Concatenate, Literal, Unpack

from tradehall_protocol import OrderState, Phase, Side, TimeInForce
from tradehall_server.operator.arguments import TraderName
from tradehall_server.operator.command import Command, P, R
from tradehall_server.operator.commands import accounts, market, money, sandbox, waiting
from tradehall_server.operator.commands import history as recording
from tradehall_server.operator.commands import instruments as listings
from tradehall_server.operator.commands import orders as past_orders
from tradehall_server.operator.commands import risk as desk
from tradehall_server.operator.commands import traders as members
from tradehall_server.operator.commands import trades as executions
from tradehall_server.operator.order_records import Order
from tradehall_server.operator.records import HouseOrder, Listing, Price, Rule, RuleKeys, Trade
from tradehall_server.operator.transport import DEFAULT_URL, HttpTransport, OperatorError, Transport

_MARKET = "market"  # as the SDK's MARKET
_MILLISECOND = timedelta(milliseconds=1)
# Of each call of a long wait, since the fixture's socket takes one call at a time.
_WAIT_MS = 50
_BLOCKS_THE_LOOP = (
    "\nThis call has blocked the event loop, so a bot in that loop could not act: "
    "use `await asyncio.to_thread(venue.wait_for_order, …)`"
)


def _method(command: Command[P, R]) -> Callable[Concatenate["Operator", P], R]:
    """With the command's own parameters and description."""
    signature = inspect.signature(command.handler)
    _, *parameters = signature.parameters.values()
    signature = inspect.Signature(
        [inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD), *parameters],
        return_annotation=command.answer.result,
    )

    @wraps(command.handler, assigned=("__name__", "__doc__"))
    def method(self: "Operator", /, *args: P.args, **kwargs: P.kwargs) -> R:
        signature.bind(self, *args, **kwargs)  # for its TypeError
        return self._perform(command, **dict(zip(command.parameters, args, strict=False)), **kwargs)

    del method.__wrapped__
    method.__dict__["__signature__"] = signature
    return method


def _hint() -> str:
    with contextlib.suppress(RuntimeError):
        asyncio.get_running_loop()
        return _BLOCKS_THE_LOOP
    return ""


class Operator:
    """Runs a venue through its HTTP port. Each call blocks, and raises OperatorError if refused."""

    def __init__(
        self, url: str = DEFAULT_URL, token: str | None = None, *, tls: ssl.SSLContext | None = None
    ) -> None:
        self.api: Transport = HttpTransport(url, token, tls)  # the same routes, as plain JSON

    instruments = _method(listings.instruments)
    instrument = _method(listings.instrument)
    add_instrument = _method(listings.add_instrument)
    change_instrument = _method(listings.change_instrument)
    delist = _method(listings.delist)
    halt = _method(listings.halt)
    resume = _method(listings.resume)
    phase = _method(market.venue_phase)
    now = _method(market.now)
    last_reload = _method(market.last_reload)
    history = _method(recording.history)
    pause_history = _method(recording.pause_history)
    step_history = _method(recording.step_history)
    resume_history = _method(recording.resume_history)
    add_account = _method(accounts.add_account)
    rotate_token = _method(accounts.rotate_token)
    new_api_key = _method(accounts.new_api_key)
    remove_account = _method(accounts.remove_account)
    traders = _method(members.traders)
    trader = _method(members.trader)
    block = _method(members.block)
    unblock = _method(members.unblock)
    set_limits = _method(members.set_limits)
    deposit = _method(money.deposit)
    withdraw = _method(money.withdraw)
    assets = _method(money.assets)
    add_asset = _method(money.add_asset)
    reset = _method(money.reset)
    leaderboard = _method(money.leaderboard)
    orders = _method(past_orders.orders)
    order = _method(past_orders.order)
    cancel_order = _method(past_orders.cancel_order)
    depth = _method(past_orders.book)
    trades = _method(executions.trades)
    trade = _method(executions.trade)
    risk = _method(desk.risk)
    alerts = _method(desk.alerts)
    close_only = _method(desk.close_only)
    reopen = _method(desk.reopen)
    set_listing_limits = _method(desk.set_listing_limits)
    groups = _method(desk.groups)
    group = _method(desk.group)
    add_group = _method(desk.add_group)
    change_group = _method(desk.change_group)
    remove_group = _method(desk.remove_group)
    block_group = _method(desk.block_group)
    unblock_group = _method(desk.unblock_group)
    close_only_group = _method(desk.close_only_group)
    reopen_group = _method(desk.reopen_group)
    bust = _method(executions.bust)
    rules = _method(sandbox.rules)

    # These take their arguments in a handier form than the routes do.

    def set_phase(
        self, phase: Phase | Literal["call", "continuous", "closed"], listing: Listing | None = None
    ) -> None:
        """Of one listing, or else of the whole venue."""
        if listing is None:
            self._perform(market.set_venue_phase, phase=phase)
        else:
            self._perform(listings.set_listing_phase, listing=listing, phase=phase)

    def advance(
        self,
        by: timedelta = timedelta(),
        *,
        days: float = 0,
        hours: float = 0,
        minutes: float = 0,
        seconds: float = 0,
        ms: int = 0,
    ) -> datetime:
        """Move a manual clock on, and do all that falls due on the way. Returns the new time."""
        if not isinstance(by, timedelta):
            raise TypeError(f"name the unit, as in advance(seconds={by!r}), or give a timedelta")
        by += timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds, milliseconds=ms)
        if by < timedelta():
            raise ValueError(f"the clock cannot go back, by {-by}")
        # Rounded up, so that an advance to an order's expiry reaches it.
        return self._perform(market.advance, advance_ms=-(-by // _MILLISECOND))

    def advance_to(self, time: datetime) -> datetime:
        if time.utcoffset() is None:
            raise ValueError(f"{time} needs a time zone, such as datetime.UTC")
        return self.advance(time - self.now())

    def add_rule(self, rule: Mapping[str, Any] | None = None, /, **keys: Unpack[RuleKeys]) -> Rule:
        """``add_rule(account="ann", on="new", do="fill", quantity=30)``, or the same as a dict."""
        return self._perform(sandbox.add_rule, **{**(rule or {}), **keys})

    def remove_rule(self, rule: Rule | int) -> Rule:
        rule_id = rule.rule_id if isinstance(rule, Rule) else rule
        return self._perform(sandbox.remove_rule, rule_id=rule_id)

    def clear_rules(self) -> None:
        self._perform(sandbox.clear_rules)

    def buy(
        self,
        listing: Listing,
        quantity: Price,
        price: Price = _MARKET,
        *,
        time_in_force: TimeInForce | None = None,
    ) -> HouseOrder:
        """Enter an order as the house. With no price, it is a market order."""
        return self._enter(Side.BUY, listing, quantity, price, time_in_force)

    def sell(
        self,
        listing: Listing,
        quantity: Price,
        price: Price = _MARKET,
        *,
        time_in_force: TimeInForce | None = None,
    ) -> HouseOrder:
        """Enter an order as the house. With no price, it is a market order."""
        return self._enter(Side.SELL, listing, quantity, price, time_in_force)

    def seed_book(
        self,
        listing: Listing,
        bids: Mapping[Any, Price] | None = None,
        asks: Mapping[Any, Price] | None = None,
    ) -> None:
        """Replace the house's orders on a listing: ``bids={"49.95": 10}, asks={"50.05": 20}``."""
        body = {
            side: {str(price): quantity for price, quantity in dict(levels or {}).items()}
            for side, levels in (("bids", bids), ("asks", asks))
        }
        self._perform(sandbox.seed_book, listing=listing, **body)

    def wait_for_order(
        self,
        trader: TraderName | None = None,
        listing: Listing | None = None,
        *,
        side: Side | Literal["buy", "sell"] | None = None,
        price: Price | None = None,
        quantity: Price | None = None,
        filled_quantity: Price | None = None,
        state: OrderState | str = OrderState.OPEN,
        client_id: int | str | None = None,
        after: Order | None = None,
        timeout_s: float = 5.0,
    ) -> Order:
        """The newest such order, as soon as there is one. TimeoutError lists what there was."""
        terms = {"trader": trader, "listing": listing, "side": side, "state": state}
        wanted: dict[str, object] = {
            **{key: each.name if isinstance(each, Enum) else each for key, each in terms.items()},
            **{"price": price, "quantity": quantity, "filled_quantity": filled_quantity},
            **{"client_id": client_id, "after": after and after.number},
        }
        ends_at = monotonic() + timeout_s
        while True:
            left_ms = max(0, (ends_at - monotonic()) * 1000)
            try:
                return self._perform(
                    waiting.wait_for_order, timeout_ms=int(min(left_ms, _WAIT_MS)), **wanted
                )
            except OperatorError as error:
                if error.status != HTTPStatus.CONFLICT:
                    raise
                if left_ms <= _WAIT_MS:
                    raise TimeoutError(f"in {timeout_s:g} s, {error}{_hint()}") from None

    def fill(
        self, order: Order | int, quantity: Price | None = None, price: Price | None = None
    ) -> Trade:
        """Have the house fill a resting order: by default all of it, at its limit."""
        exchange_order_id = order.exchange_order_id if isinstance(order, Order) else order
        return self._perform(
            sandbox.fill, exchange_order_id=exchange_order_id, quantity=quantity, price=price
        )

    def disconnect(self, trader: TraderName) -> None:
        """Drop the trader's connections, with no farewell."""
        self._perform(sandbox.disconnect, trader=trader)

    def reset_sandbox(self) -> None:
        """Make the sandbox as new, on the same ports. Every trader's connection ends."""
        self._perform(sandbox.reset_sandbox)

    def _enter(
        self,
        side: Side,
        listing: Listing,
        quantity: Price,
        price: Price,
        time_in_force: TimeInForce | None,
    ) -> HouseOrder:
        limit = None if price == _MARKET else price
        body = {"side": side, "quantity": quantity, "price": limit, "time_in_force": time_in_force}
        return self._perform(sandbox.enter_house_order, listing=listing, **body)

    def _perform(self, command: Command[..., R], /, **arguments: object) -> R:
        return command.answer.read(command.send(self.api, **arguments))

"""A method for each route of the operator's API."""

import ssl
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Unpack

from tradehall_protocol import Phase, Side, TimeInForce
from tradehall_server.operator_client.records import (
    Account,
    History,
    HouseOrder,
    Instrument,
    Listing,
    Price,
    Rule,
    RuleKeys,
    Standing,
    Trade,
    Trader,
    parse,
)
from tradehall_server.operator_client.transport import DEFAULT_URL, HttpTransport, Json, Transport

TraderName = Account | str | int  # an account, or a trader's id
Setting = Price | bool
_MARKET = "market"  # as the SDK's MARKET
_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)


class Operator:
    """Runs a venue through its HTTP port. Each call blocks, and raises OperatorError if refused."""

    def __init__(
        self, url: str = DEFAULT_URL, token: str | None = None, *, tls: ssl.SSLContext | None = None
    ) -> None:
        self.api: Transport = HttpTransport(url, token, tls)  # the same routes, as plain JSON

    # Instruments

    def instruments(self, limit: int | None = None) -> list[Instrument]:
        return parse(list[Instrument], self.api.get("instruments", limit=limit)["instruments"])

    def instrument(self, listing: Listing) -> Instrument:
        return parse(Instrument, self.api.get("instruments", listing, "phase"))

    def add_instrument(self, listing_id: int, **terms: Setting) -> Instrument:
        """The terms are the venue file's: ``name="Tin", lot=10``."""
        body = {"listing_id": listing_id, **terms}
        return parse(Instrument, self.api.post("instruments", body=body))

    def change_instrument(self, listing: Listing, **terms: Setting) -> Instrument:
        return parse(Instrument, self.api.patch("instruments", listing, body=terms))

    def delist(self, listing: Listing) -> Instrument:
        return parse(Instrument, self.api.delete("instruments", listing))

    def halt(self, listing: Listing) -> Instrument:
        return parse(Instrument, self.api.post("instruments", listing, "halt"))

    def resume(self, listing: Listing) -> Instrument:
        return parse(Instrument, self.api.post("instruments", listing, "resume"))

    # Phases and time

    def phase(self) -> Phase:
        """Of the whole venue."""
        return parse(Phase, self.api.get("phase")["phase"])

    def set_phase(
        self, phase: Phase | Literal["call", "continuous", "closed"], listing: Listing | None = None
    ) -> None:
        """Of one listing, or else of the whole venue."""
        path = () if listing is None else ("instruments", listing)
        self.api.post(*path, "phase", body={"phase": phase})

    def now(self) -> datetime:
        """The venue's time."""
        return _time(self.api.get("clock"))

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
        return _time(self.api.post("clock", body={"advance_ms": -(-by // _MILLISECOND)}))

    def advance_to(self, time: datetime) -> datetime:
        if time.utcoffset() is None:
            raise ValueError(f"{time} needs a time zone, such as datetime.UTC")
        return self.advance(time - self.now())

    # A recorded market

    def history(self) -> History:
        return parse(History, self.api.get("history"))

    def pause_history(self) -> History:
        return parse(History, self.api.post("history", "pause"))

    def step_history(self, rows: int = 1) -> History:
        return parse(History, self.api.post("history", "step", body={"rows": rows}))

    def resume_history(self, speed: float | None = None) -> History:
        return parse(History, self.api.post("history", "resume", body={"speed": speed}))

    # Accounts and traders

    def add_account(self, name: str, **limits: Setting) -> Account:
        """The limits are the venue file's: ``max_buy=500``."""
        return self._account(self.api.post("accounts", body={"name": name, **limits}))

    def rotate_token(self, account: Account | str) -> Account:
        return self._account(self.api.post("accounts", account, "token"))

    def remove_account(self, account: Account | str) -> Trader:
        return parse(Trader, self.api.delete("accounts", account))

    def traders(self, limit: int | None = None) -> list[Trader]:
        return parse(list[Trader], self.api.get("traders", limit=limit)["traders"])

    def trader(self, trader: TraderName) -> Trader:
        return parse(Trader, self.api.get("traders", trader))

    def block(self, trader: TraderName) -> Trader:
        return parse(Trader, self.api.post("traders", trader, "block"))

    def unblock(self, trader: TraderName) -> Trader:
        return parse(Trader, self.api.post("traders", trader, "unblock"))

    def set_limits(self, trader: TraderName, **limits: Setting) -> Trader:
        return parse(Trader, self.api.patch("traders", trader, "limits", body=limits))

    # Money

    def deposit(self, trader: TraderName, amount: Price) -> Trader:
        return parse(Trader, self.api.post("traders", trader, "deposit", body={"amount": amount}))

    def withdraw(self, trader: TraderName, amount: Price) -> Trader:
        return parse(Trader, self.api.post("traders", trader, "withdraw", body={"amount": amount}))

    def reset(self, trader: TraderName) -> Trader:
        """Cancel its orders, clear its positions, and restore its starting cash."""
        return parse(Trader, self.api.post("traders", trader, "reset"))

    def leaderboard(self, limit: int | None = None) -> list[Standing]:
        return parse(list[Standing], self.api.get("leaderboard", limit=limit)["traders"])

    # Trades

    def trades(self, listing: Listing | None = None, limit: int | None = None) -> list[Trade]:
        """The newest first."""
        return parse(list[Trade], self.api.get("trades", listing=listing, limit=limit)["trades"])

    def bust(self, trade_id: int) -> Trade:
        return parse(Trade, self.api.post("trades", trade_id, "bust"))

    # A sandbox's rules

    def add_rule(self, rule: Mapping[str, Any] | None = None, /, **keys: Unpack[RuleKeys]) -> Rule:
        """``add_rule(account="ann", on="new", do="fill", quantity=30)``, or the same as a dict."""
        return parse(Rule, self.api.post("rules", body={**(rule or {}), **keys}))

    def rules(self) -> list[Rule]:
        """The oldest first, each with how often it has fired."""
        return parse(list[Rule], self.api.get("rules")["rules"])

    def remove_rule(self, rule: Rule | int) -> Rule:
        rule_id = rule.rule_id if isinstance(rule, Rule) else rule
        return parse(Rule, self.api.delete("rules", rule_id))

    def clear_rules(self) -> None:
        self.api.delete("rules")

    # A sandbox's house

    def buy(
        self,
        listing: Listing,
        quantity: int,
        price: Price = _MARKET,
        *,
        time_in_force: TimeInForce | None = None,
    ) -> HouseOrder:
        """Enter an order as the house. With no price, it is a market order."""
        return self._enter(Side.BUY, listing, quantity, price, time_in_force)

    def sell(
        self,
        listing: Listing,
        quantity: int,
        price: Price = _MARKET,
        *,
        time_in_force: TimeInForce | None = None,
    ) -> HouseOrder:
        """Enter an order as the house. With no price, it is a market order."""
        return self._enter(Side.SELL, listing, quantity, price, time_in_force)

    def seed_book(
        self,
        listing: Listing,
        bids: Mapping[Any, int] | None = None,
        asks: Mapping[Any, int] | None = None,
    ) -> None:
        """Replace the house's orders on a listing: ``bids={"49.95": 10}, asks={"50.05": 20}``."""
        body = {
            side: {str(price): quantity for price, quantity in dict(levels or {}).items()}
            for side, levels in (("bids", bids), ("asks", asks))
        }
        self.api.post("instruments", listing, "house-book", body=body)

    def _enter(
        self,
        side: Side,
        listing: Listing,
        quantity: int,
        price: Price,
        time_in_force: TimeInForce | None,
    ) -> HouseOrder:
        limit = None if price == _MARKET else price
        body = {"side": side, "quantity": quantity, "price": limit, "time_in_force": time_in_force}
        return parse(HouseOrder, self.api.post("instruments", listing, "house-orders", body=body))

    def _account(self, answer: Json) -> Account:
        return Account(answer["account"], answer["token"])


def _time(clock: Json) -> datetime:
    return _EPOCH + timedelta(milliseconds=clock["time_ms"])

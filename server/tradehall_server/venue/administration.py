"""Changes a running venue's accounts and instruments, and sees to what follows from that.

What a changed file drops is logged, and sessions that have lost their right to be there are ended.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import structlog

from tradehall_protocol import Side
from tradehall_server.core.admin.control import changed_fields
from tradehall_server.core.admin.directory import Directory
from tradehall_server.core.book.order import Order
from tradehall_server.core.desk.desk import Alert
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Rules
from tradehall_server.engine.state.commands import (
    Command,
    LoadFile,
    ResetTrader,
    SetInstrument,
    SetLimits,
    SetVenuePhase,
    Start,
    TransferAsset,
)
from tradehall_server.engine.state.tables import in_queue_order
from tradehall_server.errors import UserError
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.entrance import Entrance
from tradehall_server.venue.time.clock import ClockSettings, format_time

log = structlog.get_logger()

# While traders wait. At a start every order is logged.
MAX_ORDERS_LOGGED = 1000
GUESTS = ""
_FORGOTTEN_FILE = (
    "the journal was written with a venue file, but --venue is not given; nothing has changed. "
    "Add --venue FILE. Or add --drop-venue, to remove that file's accounts and instruments, "
    "cancel those accounts' orders and let anyone trade any listing"
)


class Administration:
    def __init__(self, entrance: Entrance) -> None:
        self._entrance = entrance
        self._directory = entrance.machine.directory

    def start(self) -> None:
        """Raises UserError, having changed nothing, if the journal does not go with the flags."""
        config = self._entrance.config
        if is_file_forgotten(self._directory, config):
            raise UserError(_FORGOTTEN_FILE)
        stopped_ns, committer = self._entrance.machine.last_command_ns, self._entrance.committer
        is_new = committer is None or committer.number == 0
        self._entrance.exchange.desk.on_alert = _log_alert
        self._load(config, Start(config.rules), most_orders_logged=None)
        if config.rules.shard_id:
            log.info("each shard keeps its own cash, and holds money and loss limits by itself")
        self._entrance.follow_schedules(stopped_ns)
        if is_new and config.start_phase is not None:
            self.execute(SetVenuePhase(config.start_phase.value))
        now_ns = self._entrance.record_time()
        clock = self._entrance.clock
        if config.clock == ClockSettings() and (clock.is_ahead or not clock.is_real):
            log.warning("the journal is ahead of real time, so the clock goes on from there")
        if not clock.is_real:
            log.info("clock", mode=clock.mode, venue_time=format_time(now_ns))

    def reload(self, config: VenueConfig) -> None:
        """Raises UserError, having changed nothing, if the file contradicts the venue."""
        running = self._entrance.config
        self._load(config, most_orders_logged=MAX_ORDERS_LOGGED)
        self._entrance.config = config
        self._entrance.follow_schedules()
        if config.require_logon and not running.require_logon:
            self._revoke({GUESTS: "this venue now admits only accounts"})

    def execute(self, command: Command) -> None:
        before = dict(self._directory.token_hashes)
        rules_before = self._entrance.exchange.rules
        self._entrance.execute(command)
        self._tell_of_new_names(rules_before)
        schedules = self._entrance.config.schedules
        if isinstance(command, SetInstrument) and command.instrument.listing_id in schedules:
            self._entrance.follow_schedules()  # it may have been delisted through a change
        if isinstance(command, TransferAsset):
            self._tell_of_transfers(command.trader_id, {command.asset: command.amount})
        elif isinstance(command, ResetTrader) or (
            isinstance(command, SetLimits) and "balances" in command.changes
        ):
            self._tell_of_transfers(command.trader_id, dict.fromkeys(rules_before.assets, 0))
        now = self._directory.token_hashes
        for name in before.keys() - now.keys():
            if isinstance(command, LoadFile):
                self._entrance.api_keys.forget(name)
            else:  # nor may the file's key serve a later account of this name
                self._entrance.api_keys.replace(name, None)
        causes = {
            name: "the account's token has changed" if name in now else "the account is removed"
            for name, token_hash in before.items()
            if now.get(name) != token_hash
        }
        self._revoke(causes)

    def _load(self, config: VenueConfig, *first: Command, most_orders_logged: int | None) -> None:
        rules = self._directory.rules_after(config.rules, config.token_hashes)
        drops = list(_drops(self._entrance.exchange, rules, most_orders_logged))
        for command in (*first, LoadFile(config.rules, config.token_hashes, not config.is_default)):
            self.execute(command)
        for event, fields in drops:
            log.warning(event, **fields)

    def _tell_of_new_names(self, before: Rules) -> None:
        now = self._entrance.exchange.rules
        if now.described_instruments is not before.described_instruments:
            named = _names(now) - _names(before)
            for tell in self._entrance.on_named:
                tell(len(named))
            self._entrance.flush()

    def _tell_of_transfers(self, trader_id: int, amounts: dict[str, int]) -> None:
        if trader := self._entrance.exchange.traders.get(trader_id):
            for tell in self._entrance.on_transfer:
                for asset, amount in amounts.items():
                    tell(trader.name, asset, amount)
        self._entrance.flush()

    def _revoke(self, causes: dict[str, str]) -> None:
        if causes:
            for end_sessions in self._entrance.on_revoked:
                end_sessions(causes)


def with_running_limits(config: VenueConfig, running: VenueConfig) -> VenueConfig:
    """The listeners and the journal took their limits when they opened. The rest are rules."""
    changed = changed_fields(running.limits, config.limits)
    fixed = {key: getattr(running.limits, key) for key in changed if not hasattr(config.rules, key)}
    if fixed:
        log.warning("these limits change only at a restart", keys=list(fixed))
    return replace(config, limits=replace(config.limits, **fixed))


def is_file_forgotten(directory: Directory, config: VenueConfig) -> bool:
    # A journal of format 1 does not say whether there was a file, but only a file lists these.
    rules = directory.file_rules
    had_file = directory.has_file or rules.accounts or rules.instruments
    return bool(had_file) and config.is_default and not config.may_drop_file


def _log_alert(alert: Alert) -> None:
    log.warning("risk alert", kind=alert.kind, figures=alert.figures.describe(), scope=alert.scope)


def _names(rules: Rules) -> set[tuple[int, str, str]]:
    return {(each.listing_id, each.name, each.symbol) for each in rules.described_instruments}


def _drops(
    exchange: Exchange, rules: Rules, most_orders: int | None
) -> Iterator[tuple[str, dict[str, object]]]:
    """A log event for each account, instrument and order that these rules would end."""
    accounts = [name for name in exchange.rules.accounts if name not in rules.accounts]
    for name in accounts:
        yield (
            "account dropped",
            {"account": name, "open_orders": len(exchange.accounts[name].orders)},
        )
    kept = {each.listing_id for each in rules.described_instruments}
    if rules.instruments is None:
        # Their books go on trading, with no name or terms.
        was_listed, closed = exchange.rules.instruments or (), set()
    else:
        was_listed = tuple(book.instrument for book in exchange.books.values() if book.listed)
        closed = {each.listing_id for each in was_listed} - kept
    for each in was_listed:
        if each.listing_id not in kept:
            yield "instrument dropped", {"listing_id": each.listing_id, "instrument": each.name}
    orders = _orders_of(exchange, accounts, closed)
    for order in islice(orders, most_orders):
        yield "order dropped", _order_fields(order)
    if next(orders, None) is not None:
        yield "more orders dropped", {"hint": "`tradehall journal export` lists them all"}


def _orders_of(exchange: Exchange, accounts: list[str], listing_ids: set[int]) -> Iterator[Order]:
    """Taking the first few costs little, however many orders the venue holds."""
    for name in accounts:
        order = exchange.accounts[name].orders.oldest
        while order is not None:
            yield order
            order = order.newer
    books = [exchange.books[listing_id] for listing_id in sorted(listing_ids)]
    for order in in_queue_order(exchange, books) if books else ():
        position = order.position
        if position.book.listing_id in listing_ids and position.trader.name not in accounts:
            yield order


def _order_fields(order: Order) -> dict[str, object]:
    return {
        "account": order.position.trader.name or None,
        "order_id": str(order.order_id),  # a reader of JSON may round a 64-bit number
        "instrument": order.position.book.instrument.name,
        "side": Side(order.side).name.lower(),
        "quantity": order.position.book.scale.json_quantity(order.quantity),
        "price": order.position.book.scale.format_price(order.price),
    }

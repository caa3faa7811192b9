"""A venue's accounts and instruments, which both its file and its operator can change.

The latest change wins. The directory remembers what the file last said, so loading a file applies
only what differs from that, and the operator's other changes stand.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from itertools import count
from typing import Any, TypeVar

from tradehall_server.core.admin import control, phases
from tradehall_server.core.admin.control import RefusedError, changed_fields
from tradehall_server.core.admin.instruments import (
    check_instruments,
    check_reuse,
    is_anothers,
    with_files_changes,
)
from tradehall_server.core.admin.own_limits import OwnLimits
from tradehall_server.core.admin.trader_limits import set_limits
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.rules import Group, Instrument, Limits, Rules

# These bound what the operator can add. A removed account counts, since its positions are kept.
MAX_ACCOUNTS = 10_000
MAX_INSTRUMENTS = 10_000
MAX_GROUPS = 1000
MAX_GROUPS_OF_AN_ACCOUNT = 16  # since each order is checked against them all
MAX_ASSETS = 10_000

Key = TypeVar("Key")
Entry = TypeVar("Entry", Instrument, Limits, Group)


class Directory:
    """What is in force is in `exchange.rules` and `token_hashes`."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.token_hashes: dict[str, str] = {}
        self.own_limits = OwnLimits(exchange)
        self.has_file = False
        self.file_rules = exchange.rules
        self.file_token_hashes: dict[str, str] = {}

    def rules_after(self, file_rules: Rules, file_token_hashes: dict[str, str]) -> Rules:
        """What loading this file would put in force. Raises RefusedError at a contradiction."""
        in_force = self._exchange.rules
        update = with_files_changes if file_rules.keeps_operators_changes else _with_changes
        instruments = _merge(_by_id(self.file_rules), _by_id(file_rules), _by_id(in_force), update)
        for listing_id in file_rules.other_shards_listings:
            instruments.pop(listing_id, None)
        if instruments != _by_id(file_rules):
            check_instruments(instruments.values(), "with the operator's changes, ")
        for instrument in self._new_in(file_rules):
            check_reuse(self._exchange, instrument, "in the venue file, ")
        accounts = self._accounts_after(file_rules, file_token_hashes)
        groups = _merge(self.file_rules.groups, file_rules.groups, in_force.groups, _with_changes)
        _check_groups(groups)
        assets = in_force.assets | file_rules.assets
        rules = replace(file_rules, accounts=accounts, groups=groups, assets=assets)
        return _with_instruments(rules, instruments, in_force.delisted)

    def load_file(self, file_rules: Rules, file_token_hashes: dict[str, str]) -> None:
        exchange = self._exchange
        rules = self.rules_after(file_rules, file_token_hashes)
        if rules.keeps_operators_changes:
            planned = self.own_limits.after(self.file_rules, file_rules)
            by_name = {trader.name: limits for trader, (limits, _) in planned.items()}
            accounts = {name: by_name.get(name, each) for name, each in rules.accounts.items()}
            self._configure(replace(rules, accounts=accounts), self._new_in(file_rules))
            self.own_limits.adopt(planned)
        else:
            for_guests = changed_fields(exchange.rules.anonymous_limits, rules.anonymous_limits)
            control.configure(exchange, rules)
            for trader in exchange.traders.values():
                if not trader.name:
                    set_limits(exchange, trader, replace(trader.limits, **for_guests))
        hashes = self.token_hashes | dict(self._new_tokens(file_token_hashes))
        self.token_hashes = {k: v for k, v in hashes.items() if k in exchange.rules.accounts}
        self.file_rules, self.file_token_hashes = file_rules, file_token_hashes

    def add_account(self, name: str, limits: Limits, token_hash: str) -> None:
        exchange, rules = self._exchange, self._exchange.rules
        if name in rules.accounts:
            raise RefusedError(f"there is an account {name} already")
        if name not in exchange.accounts and len(exchange.accounts) >= MAX_ACCOUNTS:
            raise RefusedError(f"the venue has had {MAX_ACCOUNTS:,} accounts, which is the limit")
        control.configure(exchange, replace(rules, accounts=rules.accounts | {name: limits}))
        self.token_hashes[name] = token_hash

    def remove_account(self, name: str) -> None:
        self._check_account(name)
        rules = self._exchange.rules
        others = {other: limits for other, limits in rules.accounts.items() if other != name}
        control.configure(self._exchange, replace(rules, accounts=others))
        self.token_hashes.pop(name, None)

    def set_token(self, name: str, token_hash: str) -> None:
        self._check_account(name)
        self.token_hashes[name] = token_hash

    def set_group(self, name: str, group: Group | None) -> None:
        """None removes it. Orders that rest already are not judged again."""
        rules = self._exchange.rules
        others = {other: each for other, each in rules.groups.items() if other != name}
        groups = others if group is None else rules.groups | {name: group}
        _check_groups(groups)
        control.configure(self._exchange, replace(rules, groups=groups))

    def set_instrument(self, instrument: Instrument) -> None:
        """List it, or change its terms. Orders that rest already are not judged again."""
        rules, listing_id = self._exchange.rules, instrument.listing_id
        instruments = _by_id(rules)
        if listing_id in rules.other_shards_listings:
            raise RefusedError(f"listing {listing_id} belongs to another shard")
        if listing_id not in instruments and len(instruments) >= MAX_INSTRUMENTS:
            raise RefusedError(f"{MAX_INSTRUMENTS:,} instruments are listed, which is the limit")
        new = (
            [instrument] if rules.keeps_operators_changes and listing_id not in instruments else []
        )
        if new:
            check_reuse(self._exchange, instrument, "")
        instruments[listing_id] = instrument
        check_instruments(instruments.values(), "")
        self._configure(_with_instruments(rules, instruments, rules.delisted), new)

    def add_asset(self, asset: str, decimals: int) -> None:
        """An asset stays for good, since traders may hold it."""
        rules = self._exchange.rules
        if asset in rules.assets:
            raise RefusedError(f"there is an asset {asset} already")
        if len(rules.assets) >= MAX_ASSETS:
            raise RefusedError(f"there are {MAX_ASSETS:,} assets, which is the limit")
        control.configure(self._exchange, replace(rules, assets=rules.assets | {asset: decimals}))

    def delist(self, listing_id: int) -> None:
        rules, book = self._exchange.rules, self._exchange.books.get(listing_id)
        if book is None or not book.listed:
            raise RefusedError(f"there is no listing {listing_id} here")
        instruments = _by_id(rules)
        instruments.pop(listing_id, None)
        delisted = (*rules.delisted, listing_id)
        control.configure(self._exchange, _with_instruments(rules, instruments, delisted))

    def to_plain(self) -> dict[str, Any]:
        return {
            "token_hashes": self.token_hashes,
            "has_file": self.has_file,
            "file_rules": asdict(self.file_rules),
            "file_token_hashes": self.file_token_hashes,
            "own_limits": self.own_limits.to_plain(),
        }

    def restore(self, plain: dict[str, Any] | None) -> None:
        """A snapshot of version 1 has none, since only the file could make its rules."""
        if plain is None:
            self.file_rules = self._exchange.rules
            return
        self.token_hashes, self.has_file = plain["token_hashes"], plain["has_file"]
        self.file_rules = Rules.from_plain(plain["file_rules"])
        self.file_token_hashes = plain["file_token_hashes"]
        self.own_limits.restore(plain.get("own_limits", []))

    def _new_in(self, file_rules: Rules) -> list[Instrument]:
        """Those whose ids the file did not have before, if these rules ask whose the ids were."""
        before = _by_id(self.file_rules)
        listed = file_rules.described_instruments if file_rules.keeps_operators_changes else ()
        return [each for each in listed if each.listing_id not in before]

    def _configure(self, rules: Rules, new: Iterable[Instrument]) -> None:
        """A new instrument that takes another's id takes nothing else of it."""
        exchange = self._exchange
        books = ((exchange.books.get(each.listing_id), each) for each in new)
        reused = [book for book, each in books if book and is_anothers(book, each)]
        control.configure(exchange, rules)
        for book in reused:
            book.first_trade_id = exchange.matcher.trades.last_id + 1
            phases.set_halted(exchange, book.listing_id, False)
            phases.set_phase(exchange, [book.listing_id], exchange.listings.phase)

    def _accounts_after(self, file_rules: Rules, hashes: dict[str, str]) -> dict[str, Limits]:
        in_force = self._exchange.rules
        accounts = _merge(
            self.file_rules.accounts, file_rules.accounts, in_force.accounts, _with_changes
        )
        # A new token in the file brings back an account that the operator removed.
        for name, _ in self._new_tokens(hashes):
            accounts.setdefault(name, file_rules.accounts[name])
        # The operator's accounts follow [limits], but for the limits that they were given.
        old_defaults = in_force.anonymous_limits
        if defaults := changed_fields(old_defaults, file_rules.anonymous_limits):
            for name in accounts.keys() - file_rules.accounts.keys():
                own = {"may_send_trade", *changed_fields(old_defaults, accounts[name])}
                followed = {key: value for key, value in defaults.items() if key not in own}
                accounts[name] = replace(accounts[name], **followed)
        return accounts

    def _new_tokens(self, hashes: dict[str, str]) -> list[tuple[str, str]]:
        return [(k, each) for k, each in hashes.items() if each != self.file_token_hashes.get(k)]

    def _check_account(self, name: str) -> None:
        if name not in self._exchange.rules.accounts:
            raise RefusedError(f"there is no account {name}")


def _check_groups(groups: dict[str, Group]) -> None:
    if len(groups) > MAX_GROUPS:
        raise RefusedError(f"a venue may have {MAX_GROUPS:,} groups at most")
    counts = Counter(account for group in groups.values() for account in group.accounts)
    for account, number in counts.most_common(1):
        if number > MAX_GROUPS_OF_AN_ACCOUNT:
            raise RefusedError(f"{account} may be in {MAX_GROUPS_OF_AN_ACCOUNT} groups at most")


def _with_changes(in_force: Entry, old: Entry, new: Entry) -> Entry:
    return replace(in_force, **changed_fields(old, new))


def _merge(
    old_file: dict[Key, Entry],
    new_file: dict[Key, Entry],
    in_force: dict[Key, Entry],
    update: Callable[[Entry, Entry, Entry], Entry],
) -> dict[Key, Entry]:
    """Apply the difference between two files to what is in force."""
    merged = {}
    for key, entry in new_file.items():
        if key not in old_file:
            merged[key] = entry
        elif key in in_force:
            merged[key] = update(in_force[key], old_file[key], entry)
    return merged | {k: v for k, v in in_force.items() if k not in old_file and k not in new_file}


def first_free_listing_id(exchange: Exchange) -> int:
    taken = {*exchange.books, *exchange.rules.other_shards_listings}
    return next(number for number in count(1) if number not in taken)


def _by_id(rules: Rules) -> dict[int, Instrument]:
    return {each.listing_id: each for each in rules.described_instruments}


def _with_instruments(
    rules: Rules, instruments: dict[int, Instrument], delisted: tuple[int, ...]
) -> Rules:
    if rules.instruments is not None:
        return replace(rules, instruments=tuple(instruments.values()))
    delisted = tuple(listing_id for listing_id in delisted if listing_id not in instruments)
    return replace(rules, named=tuple(instruments.values()), delisted=delisted)

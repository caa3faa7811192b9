"""Reads the risk desk's keys, as a venue file or the operator gives them."""

import difflib
from collections.abc import Container, Iterable
from dataclasses import fields
from typing import Any

from tradehall_server.core.bounds import HUNDRED_PERCENT
from tradehall_server.core.instrument import Instrument
from tradehall_server.core.rules import Group, ListingLimits
from tradehall_server.venue.config.toml_section import TomlSection, present

GROUP_KEYS = tuple(field.name for field in fields(Group))
LISTING_KEYS = (
    *("max_buy", "max_sell", "max_order_quantity", "max_order_notional"),
    *("collar_percent", "may_short"),
)
_SIZE_KEYS = LISTING_KEYS[:3]


class ListingNames:
    """A limit is kept under its listing's id, so that it outlasts a change of name."""

    def __init__(self, instruments: Iterable[Instrument], takes_any_id: bool) -> None:
        self._takes_any_id = takes_any_id
        listed = list(instruments)
        self._ids = {
            str(getattr(each, key)).casefold(): each.listing_id
            for key in ("symbol", "name", "listing_id")
            for each in listed
        }

    def id_of(self, table: TomlSection, word: str) -> int:
        if word.casefold() in self._ids:
            return self._ids[word.casefold()]
        is_id = word.isascii() and word.isdigit() and len(word) <= 20 and int(word) < 2**64
        if is_id and self._takes_any_id:
            return int(word)
        close = difflib.get_close_matches(word.casefold()[:40], self._ids, n=1)
        raise table.mistake(
            word, "is no listing" + (f"; did you mean {close[0]}?" if close else "")
        )


def read_order_limits(table: TomlSection) -> dict[str, Any]:
    """Those of `LISTING_KEYS` that the table sets."""
    return present(
        **{key: table.size(key) for key in _SIZE_KEYS},
        max_order_notional=table.price("max_order_notional", least=0),
        collar_percent=_percent(table, "collar_percent"),
        may_short=table.switch("may_short"),
    )


def read_money_limits(table: TomlSection) -> dict[str, Any]:
    keys = ("max_gross_notional", "max_net_notional", "max_loss")
    amounts = {key: table.price(key, least=0) for key in keys}
    return present(**amounts, warn_percent=_percent(table, "warn_percent"))


def read_listings(table: TomlSection, names: ListingNames, over: ListingLimits) -> dict[str, Any]:
    """The `listings` field, if the table has that key. An empty table takes a listing's away."""
    if "listings" not in table:
        return {}
    tables, listings = table.table("listings", None), dict(over)
    for word in tables:
        key = str(names.id_of(tables, word))
        limits = read_order_limits(tables.table(word, LISTING_KEYS))
        listings[key] = listings.get(key, {}) | limits if limits else {}
    return {"listings": {key: limits for key, limits in listings.items() if limits}}


def read_group(
    table: TomlSection, accounts: Container[str], names: ListingNames, over: ListingLimits
) -> dict[str, Any]:
    """The fields of Group that the table sets."""
    members = table.texts("accounts")
    for name in members or ():
        if name not in accounts:
            raise table.mistake("accounts", f"has {name[:40]!r}, which is no account")
    lifted = {key: None for key in _SIZE_KEYS if table.is_word(key, "unlimited")}
    limits = read_order_limits(table.without(lifted)) | lifted | read_money_limits(table)
    listed = {} if members is None else {"accounts": tuple(dict.fromkeys(members))}
    return listed | limits | read_listings(table, names, over)


def _percent(table: TomlSection, key: str) -> int | None:
    percent = table.price(key, least=0)
    if percent is not None and percent > HUNDRED_PERCENT:
        raise table.mistake(key, "must be from 0 to 100")
    return percent

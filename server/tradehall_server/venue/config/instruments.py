"""Reads an instrument's terms, and the assets and fees, from a venue file or an operator."""

import re
from collections.abc import Container, Mapping
from dataclasses import fields, replace
from typing import Any

from tradehall_protocol.wire.prices import PRICE_DECIMALS, decimals_of, to_text
from tradehall_server.core.admin.directory import MAX_ASSETS
from tradehall_server.core.admin.instruments import default_symbol, find_impossible_term
from tradehall_server.core.bounds import HUNDRED_PERCENT, MAX_UNITS
from tradehall_server.core.instrument import (
    MOST_DECIMALS,
    PRICE_TERMS,
    QUANTITY_TERMS,
    Fees,
    Instrument,
    unlisted_instrument,
)
from tradehall_server.core.money.amounts import FINE_DECIMALS
from tradehall_server.venue.config.toml_section import TomlSection, present

# An asset's decimals are stated once, under [assets].
INSTRUMENT_KEYS = tuple(
    each.name for each in fields(Instrument) if each.name not in ("base_decimals", "quote_decimals")
)
FEE_KEYS = tuple(each.name for each in fields(Fees))
ASSET_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,15}"
ASSET_RULE = "up to 16 letters, digits, ., _ and -"

_DAY_MS = 86_400_000
_MAX_MULTIPLIER_DIGITS = 10**9
_MAX_FEE_PER_UNIT = 10**6


def read_assets(top: TomlSection) -> dict[str, int]:
    """Each one's decimals."""
    table, assets = top.table("assets", None), {}
    for name in table:
        if not re.fullmatch(ASSET_PATTERN, name):
            raise table.mistake(name, f"is not a name: use {ASSET_RULE}")
        asset = table.table(name, ["decimals"])
        asset.require("decimals")
        assets[name] = asset.whole_number("decimals", 0, FINE_DECIMALS) or 0
    if len(assets) > MAX_ASSETS:
        raise top.mistake("assets", f"has more than {MAX_ASSETS:,}")
    return assets


def unknown_asset(assets: Mapping[str, int]) -> str:
    known = ", ".join(list(assets)[:20]) or "none"
    return f"is not one of the venue's [assets], which are: {known}"


def read_fees(owner: TomlSection) -> Fees:
    table = owner.table("fees", FEE_KEYS)
    return Fees(
        table.signed("maker_bps", PRICE_DECIMALS, 10_000) or 0,
        table.signed("taker_bps", PRICE_DECIMALS, 10_000) or 0,
        table.signed("maker_per_unit", MOST_DECIMALS, _MAX_FEE_PER_UNIT) or 0,
        table.signed("taker_per_unit", MOST_DECIMALS, _MAX_FEE_PER_UNIT) or 0,
    )


def read_instrument(
    table: TomlSection,
    current: Instrument | None = None,
    taken: Container[str] = (),
    assets: Mapping[str, int] | None = None,
) -> Instrument:
    """A new instrument, or else the current one with the table's changes.

    `taken` are the names and symbols in use, in capitals, which a default symbol keeps clear of.
    """
    if current is None:
        table.require("listing_id")
    before = current or unlisted_instrument(table.whole_number("listing_id", 0, 2**64 - 1) or 0)
    instrument = before.with_more_digits(
        _decimals(table, "price_decimals", "tick", before.price_decimals),
        _decimals(table, "quantity_decimals", "lot", before.quantity_decimals),
    )
    instrument = replace(instrument, **_read_meaning(table, assets or {}))
    _check_meaning(table, instrument)
    terms = _read_terms(table, instrument)
    if current is None:
        terms.setdefault("symbol", default_symbol(terms.get("name", ""), before.listing_id, taken))
    if current is None or before.min_quantity == before.lot != instrument.lot:
        terms.setdefault("min_quantity", terms.get("lot", instrument.lot))
    terms.setdefault("max_price", min(instrument.max_price, instrument.greatest_price))
    instrument = replace(instrument, **terms)
    if impossible := find_impossible_term(instrument):
        raise table.mistake(*impossible)
    return instrument


def _decimals(table: TomlSection, key: str, step: str, least: int) -> int:
    """As stated, or else as many as the tick or lot has."""
    stated = table.whole_number(key, least, MOST_DECIMALS)
    if stated is not None:
        return stated
    return decimals_of(table.decimal_text(step, MOST_DECIMALS, least=1) or "1")


def _read_meaning(table: TomlSection, assets: Mapping[str, int]) -> dict[str, Any]:
    terms = present(multiplier=table.decimal_text("multiplier", MOST_DECIMALS, least=1))
    for key in ("base", "quote"):
        if (asset := table.text(key, "(?s).*", "text")) is not None:
            if asset and asset not in assets:
                raise table.mistake(key, f"{asset[:40]!r} {unknown_asset(assets)}")
            terms |= {key: asset, f"{key}_decimals": assets.get(asset, 0)}
    return terms


def _check_meaning(table: TomlSection, instrument: Instrument) -> None:
    base, quote, multiplier = instrument.base, instrument.quote, instrument.multiplier
    if int(multiplier.replace(".", "")) > _MAX_MULTIPLIER_DIGITS:
        raise table.mistake("multiplier", "must be at most 10^9, and have at most 9 digits")
    if instrument.scale.amount_decimals > FINE_DECIMALS:
        rule = f"with those of prices and quantities, they must be {FINE_DECIMALS} at most"
        raise table.mistake("multiplier", f"has too many decimals: {rule}")
    if bool(base) != bool(quote):
        raise table.mistake("quote" if base else "base", "is missing: a pair has base and quote")
    if base and base == quote:
        raise table.mistake("quote", "must differ from base")
    if base and multiplier != "1":
        raise table.mistake("multiplier", "must be 1 on a pair, which delivers its base asset")
    if base and instrument.quantity_decimals > instrument.base_decimals:
        raise table.mistake("lot", f"has more decimals than {base}'s {instrument.base_decimals}")


def _read_terms(table: TomlSection, instrument: Instrument) -> dict[str, Any]:
    name = table.text("name", r"\S(.*\S)?", "text with no space at either end")
    if name is not None and not (name.isprintable() and len(name.encode()) <= 32):
        raise table.mistake("name", "must be up to 32 bytes of printable text")
    scale, greatest = instrument.scale, instrument.greatest_price
    prices = {
        key: table.number(key, scale.price_decimals, int(key != "reference_price"), greatest)
        for key in PRICE_TERMS
    }
    quantities = {key: table.quantity(key, scale, MAX_UNITS) for key in QUANTITY_TERMS}
    terms = present(
        name=name,
        symbol=table.text("symbol", "[A-Z0-9]{1,6}", "1 to 6 capital letters and digits"),
        **prices,
        **quantities,
        corridor_percent=_percent(table, "corridor_percent"),
        volatility_call_ms=table.whole_number("volatility_call_ms", 1, _DAY_MS),
        allocation=table.text("allocation", "fifo|pro-rata", '"fifo" or "pro-rata"'),
        min_notional=table.decimal_text("min_notional", scale.amount_decimals),
    )
    if "fees" in table:
        terms["fees"] = None if table.is_word("fees", "venue") else read_fees(table)
    return terms


def fees_as_text(fees: Fees) -> dict[str, str]:
    """The inverse of `read_fees`."""
    decimals = {key: PRICE_DECIMALS if key.endswith("bps") else MOST_DECIMALS for key in FEE_KEYS}
    return {key: to_text(getattr(fees, key), decimals[key]) for key in FEE_KEYS}


def _percent(table: TomlSection, key: str) -> int | None:
    percent = table.price(key, least=0)
    if percent is not None and percent > HUNDRED_PERCENT:
        raise table.mistake(key, "must be from 0 to 100")
    return percent

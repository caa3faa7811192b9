"""Reads a venue file. docs/reference/venue.md describes its keys."""

import codecs
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import structlog

from tradehall_protocol import Phase
from tradehall_server.core.admin.instruments import find_repeat
from tradehall_server.core.rules import Group, Instrument, Limits, Rules
from tradehall_server.errors import UserError
from tradehall_server.venue.config import desk
from tradehall_server.venue.config.binance import KEY_KEYS, no_token, read_api_keys, read_binance
from tradehall_server.venue.config.instruments import (
    INSTRUMENT_KEYS,
    read_assets,
    read_fees,
    read_instrument,
    unknown_asset,
)
from tradehall_server.venue.config.settings import ServerLimits, VenueConfig
from tradehall_server.venue.config.toml_section import TomlSection, present
from tradehall_server.venue.time.schedule import Schedule, read_schedule

FILE_VERSION = 1
MAX_FILE_BYTES = 16 * 2**20
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}"
NAME_RULE = "up to 32 letters, digits, _ and -"
LIMIT_KEYS = tuple(field.name for field in fields(Limits))

BUILT_IN = {name: Path(__file__).with_name(f"{name}.toml") for name in ("flowers", "crypto")}
_TOP_KEYS = (
    *("version", "any_listing", "require_logon", "public_leaderboard", "limits", "fees", "server"),
    "groups",
    *("instruments", "accounts", "operator", "shards", "fix", "schedule", "start_phase"),
    "assets",
    "binance",
)
_SERVER_KEYS = tuple(field.name for field in fields(ServerLimits))
_INSTRUMENT_TABLE_KEYS = (*INSTRUMENT_KEYS, "shard", "schedule")
_MAX_SHARD_ID = 80  # ids stay below 2**53, which JSON readers hold exactly


def load_venue(
    source: str | None, shard: str | None = None, flags: Mapping[str, Any] | None = None
) -> VenueConfig:
    """`source` is a path, a built-in name, or None for a venue where any listing opens a book.

    `flags` are keys of [limits] and [server] that override the file's.
    """
    if source is None:
        config = parse_venue("any_listing = true", "the default venue", shard, flags)
        return replace(config, is_default=True)
    text = read_text(BUILT_IN.get(source) or Path(source), structlog.get_logger().warning)
    return parse_venue(text, source, shard, flags)


def read_text(path: Path, warn: Callable[[str], object]) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise UserError(
            f"{path} is over {MAX_FILE_BYTES // 2**20} MiB, too large for a file of settings"
        )
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warn(f"{path} is not UTF-8 at line {line}, so it is read as Windows-1252; save it as UTF-8")
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise UserError(f"{path} is not text, and must be TOML")
    return re.sub("\r\n?", "\n", text)


def parse_venue(
    text: str, name: str, shard: str | None = None, flags: Mapping[str, Any] | None = None
) -> VenueConfig:
    top = parse_top_table(text, name)
    flags = flags or {}
    server = _server_limits(top.table("server", _SERVER_KEYS), flags)
    assets = read_assets(top)
    instruments = _read_instruments(top.tables("instruments", _INSTRUMENT_TABLE_KEYS), assets)
    names = desk.ListingNames(instruments, takes_any_id=not instruments)
    defaults = top.table("limits", LIMIT_KEYS)
    limits = read_limits(defaults, assets) | desk.read_listings(defaults, names, {})
    if limits.get("cash") is not None:
        # A Trade message names its own price, so with it a guest could make money from nothing.
        limits.setdefault("may_send_trade", False)
    anonymous = Limits(**limits | {key: flags[key] for key in LIMIT_KEYS if key in flags})
    accounts, token_hashes = _accounts(top.table("accounts", None), anonymous, assets, names)
    require_logon = bool(top.switch("require_logon"))
    if require_logon and not accounts:
        raise top.mistake("require_logon", "is true, but there is no account to log on to")
    rules = Rules(
        anonymous_limits=anonymous,
        accounts=accounts,
        groups=_groups(top.table("groups", None), accounts, names),
        max_books=server.max_books,
        max_total_open_orders=server.max_total_open_orders,
        retained_trades=server.retained_trades,
        retained_order_events=server.retained_order_events,
        retained_messages=server.retained_messages,
        assets=assets,
        **asdict(read_fees(top)),
    )
    return VenueConfig(
        rules=_with_instruments(rules, instruments, top, shard),
        limits=server,
        schedules=_schedules(top),
        start_phase=top.code("start_phase", Phase),
        require_logon=require_logon,
        public_leaderboard=bool(top.switch("public_leaderboard")),
        token_hashes=token_hashes,
        api_keys=read_api_keys(top.table("accounts", None)),
        binance=read_binance(top),
        operator_token_hash=_token_hash(top.table("operator", ["token_hash"])),
        fix_sender_comp_ids=top.table("fix", ["sender_comp_ids"]).texts("sender_comp_ids"),
    )


def parse_top_table(text: str, name: str, known: tuple[str, ...] = _TOP_KEYS) -> TomlSection:
    try:
        values = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{name} is not valid TOML: {error}") from None
    version = TomlSection(values, f"{name}: ", None).whole_number("version", 1)
    if version not in (None, FILE_VERSION):
        raise UserError(f"{name}: version is {version}; this Tradehall reads {FILE_VERSION}")
    return TomlSection(values, f"{name}: ", known)


def read_limits(table: TomlSection, assets: Mapping[str, int]) -> dict[str, Any]:
    """The fields of Limits that the table sets, but for `listings`."""
    is_unlimited = table.is_word("cash", "unlimited")
    cash = {"cash": None} if is_unlimited else present(cash=table.price("cash", least=0))
    of_the_desk = desk.read_order_limits(table) | desk.read_money_limits(table)
    return (
        cash
        | of_the_desk
        | present(
            unique_trade_ids=table.switch("unique_trade_ids"),
            max_open_orders=table.whole_number("max_open_orders", 0),
            max_messages_per_second=table.whole_number("max_messages_per_second", 0),
            may_send_trade=table.switch("may_send_trade"),
            cancel_on_disconnect=table.switch("cancel_on_disconnect"),
            may_self_trade=table.switch("may_self_trade"),
            balances=_balances(table.table("balances", None), assets)
            if "balances" in table
            else None,
            may_overdraw=table.switch("may_overdraw"),
        )
    )


def _balances(table: TomlSection, assets: Mapping[str, int]) -> dict[str, str]:
    for asset in table:
        if asset not in assets:
            raise table.mistake(asset, unknown_asset(assets))
    return {asset: str(table.decimal_text(asset, assets[asset])) for asset in table}


def read_account_limits(table: TomlSection, defaults: Limits, assets: Mapping[str, int]) -> Limits:
    # A Trade moves a position past any limit, so an account must be given that right itself.
    return replace(replace(defaults, may_send_trade=False), **read_limits(table, assets))


def _server_limits(table: TomlSection, flags: Mapping[str, Any]) -> ServerLimits:
    read = {f.name: table.whole_number(f.name, f.metadata["least"]) for f in fields(ServerLimits)}
    return ServerLimits(**present(**read) | {key: flags[key] for key in read if key in flags})


def _accounts(
    table: TomlSection, defaults: Limits, assets: Mapping[str, int], names: desk.ListingNames
) -> tuple[dict[str, Limits], dict[str, str]]:
    limits, token_hashes = {}, {}
    for name in table:
        if not re.fullmatch(NAME_PATTERN, name):
            raise table.mistake(name, f"is not a name: use {NAME_RULE}")
        account = table.table(name, ("token_hash", *KEY_KEYS, *LIMIT_KEYS))
        token_hashes[name] = _token_hash(account) or no_token(account)
        listings = desk.read_listings(account, names, defaults.listings)
        limits[name] = replace(read_account_limits(account, defaults, assets), **listings)
    return limits, token_hashes


def _groups(
    table: TomlSection, accounts: Mapping[str, Limits], names: desk.ListingNames
) -> dict[str, Group]:
    groups = {}
    for name in table:
        if not re.fullmatch(NAME_PATTERN, name):
            raise table.mistake(name, f"is not a name: use {NAME_RULE}")
        group = table.table(name, desk.GROUP_KEYS)
        group.require("accounts")
        groups[name] = Group(**desk.read_group(group, accounts, names, {}))
    return groups


def _token_hash(table: TomlSection) -> str | None:
    return table.text("token_hash", "sha256:[0-9a-f]{64}", "as `tradehall account` writes it")


def _with_instruments(
    rules: Rules, instruments: list[Instrument], top: TomlSection, shard: str | None
) -> Rules:
    tables = top.tables("instruments", _INSTRUMENT_TABLE_KEYS)
    if not top.switch("any_listing") and not tables:
        raise top.mistake("instruments", "must be listed, or else any_listing = true")
    if repeat := find_repeat(instruments):
        instrument, key = repeat
        table = next(t for t, each in zip(tables, instruments, strict=True) if each is instrument)
        raise table.mistake(key, f"repeats {getattr(instrument, key)}")
    shard_ids = _shard_ids(top.table("shards", None))
    homes = [_shard_of(table, shard_ids) for table in tables]
    if shard is None:
        return replace(rules, instruments=tuple(instruments) or None)
    if shard not in homes:
        raise top.mistake("shards", f"has no {shard} with instruments, which --shard names")
    placed = list(zip(instruments, homes, strict=True))
    return replace(
        rules,
        shard_id=shard_ids[shard],
        instruments=tuple(instrument for instrument, home in placed if home == shard),
        other_shards_listings=tuple(other.listing_id for other, home in placed if home != shard),
    )


def _schedules(top: TomlSection) -> dict[int | None, Schedule]:
    of_venue = read_schedule(top)
    schedules: dict[int | None, Schedule] = {None: of_venue} if of_venue else {}
    for table in top.tables("instruments", _INSTRUMENT_TABLE_KEYS):
        if schedule := read_schedule(table, of_venue):
            schedules[table.whole_number("listing_id", 0, 2**64 - 1)] = schedule
    return schedules


def _read_instruments(tables: list[TomlSection], assets: Mapping[str, int]) -> list[Instrument]:
    stated = (table.text(key, "(?s).*", "text") for table in tables for key in ("name", "symbol"))
    taken, instruments = {word.upper() for word in stated if word}, []
    for table in tables:
        instruments.append(read_instrument(table, taken=taken, assets=assets))
        taken.add(instruments[-1].symbol)
    return instruments


def _shard_ids(table: TomlSection) -> dict[str, int]:
    ids: dict[str, int] = {}
    for name in table:
        shard = table.table(name, ["id"])
        shard.require("id")
        shard_id = shard.whole_number("id", 1, _MAX_SHARD_ID) or 0
        if shard_id in ids.values():
            raise shard.mistake("id", f"repeats {shard_id}")
        ids[name] = shard_id
    return ids


def _shard_of(instrument: TomlSection, shard_ids: dict[str, int]) -> str | None:
    if shard_ids:
        instrument.require("shard")
    name = instrument.text("shard", ".+", "a name")
    if name is not None and name not in shard_ids:
        raise instrument.mistake("shard", f"is {name!r}, but there is no such [shards] table")
    return name

"""Reads what a venue file says for the Binance-compatible port."""

import hashlib
import re
from dataclasses import fields

from tradehall_server.venue.config.settings import ApiKey, BinanceSettings
from tradehall_server.venue.config.tokens import API_KEY_PATTERN
from tradehall_server.venue.config.toml_section import TomlSection, present

KEY_KEYS = ("api_key", "api_secret")
_RULE = "6 to 128 letters, digits, _ and -"


def read_binance(top: TomlSection) -> BinanceSettings:
    table = top.table("binance", [field.name for field in fields(BinanceSettings)])
    read = {
        each.name: table.switch(each.name)
        if each.type is bool
        else table.whole_number(each.name, 1)
        for each in fields(BinanceSettings)
    }
    return BinanceSettings(**present(**read))


def read_api_keys(accounts: TomlSection) -> dict[str, ApiKey]:
    keys: dict[str, ApiKey] = {}
    owners: dict[str, str] = {}
    for name in accounts:
        account = accounts.table(name, None)
        if any(key in account for key in KEY_KEYS):
            keys[name] = made = ApiKey(*(_text(account, key) for key in KEY_KEYS))
            if owners.setdefault(made.key, name) != name:
                raise account.mistake("api_key", f"is also that of {owners[made.key]}")
    return keys


def no_token(account: TomlSection) -> str:
    """In place of a token's hash, for an account that has only an API key. No token matches it."""
    if "api_key" not in account:
        account.require("token_hash")
    return "none:" + hashlib.sha256(_text(account, "api_key").encode()).hexdigest()


def _text(account: TomlSection, key: str) -> str:
    """A mistake does not quote it."""
    account.require(key)
    if not re.fullmatch(API_KEY_PATTERN, text := account.secret(key)):
        raise account.mistake(key, f"must be {_RULE}, in quotes")
    return text

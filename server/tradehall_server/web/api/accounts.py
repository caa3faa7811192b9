"""Adding and removing accounts, and changing their tokens. Only a token's hash is kept."""

from tradehall_server.engine.state.commands import AddAccount, RemoveAccount, SetToken
from tradehall_server.network.json_views import Json
from tradehall_server.venue.config.file import (
    LIMIT_KEYS,
    NAME_PATTERN,
    NAME_RULE,
    read_account_limits,
)
from tradehall_server.venue.config.tokens import hash_token, new_token
from tradehall_server.web.api import traders
from tradehall_server.web.api.call import Call, NotFoundError


def add(call: Call) -> Json:
    fields = call.fields(["name", *LIMIT_KEYS])
    fields.require("name")
    name, token = str(fields.text("name", NAME_PATTERN, NAME_RULE)), new_token()
    limits = read_account_limits(fields, call.exchange.rules.anonymous_limits)
    call.execute(AddAccount(name, limits, hash_token(token)), "add_account", account=name)
    return _view(call, name) | {"token": token}


def rotate_token(call: Call) -> Json:
    name, token = _name(call), new_token()
    call.execute(SetToken(name, hash_token(token)), "rotate_token", account=name)
    return _view(call, name) | {"token": token}


def remove(call: Call) -> Json:
    name = _name(call)
    call.execute(RemoveAccount(name), "remove_account", account=name)
    return _view(call, name)


def _name(call: Call) -> str:
    name = call.path["account"]
    if name not in call.exchange.rules.accounts:
        raise NotFoundError(f"there is no account {name!r}")
    return name


def _view(call: Call, name: str) -> Json:
    return traders.view(call.exchange, call.exchange.accounts[name])

"""Adding and removing accounts, and changing their tokens. Only a token's hash is kept."""

from dataclasses import dataclass, replace
from typing import Annotated

from msgspec import Meta

from tradehall_server.engine.state.commands import AddAccount, RemoveAccount, SetLimits, SetToken
from tradehall_server.operator.arguments import Setting
from tradehall_server.operator.call import Call, NotFoundError
from tradehall_server.operator.command import Answer, command
from tradehall_server.operator.commands import traders
from tradehall_server.operator.display import Secret
from tradehall_server.operator.records import Account, ApiCredentials, Trader
from tradehall_server.operator.transport import Json
from tradehall_server.venue.config.file import NAME_PATTERN, NAME_RULE
from tradehall_server.venue.config.tokens import hash_token, make_api_key, new_token

Name = Annotated[str, Meta(pattern=f"^{NAME_PATTERN}$", description=NAME_RULE)]


@dataclass(frozen=True, slots=True, kw_only=True)
class TraderWithToken(Trader):
    token: str


_ACCOUNT = Answer(
    TraderWithToken, Account, lambda answer: Account(answer["account"], answer["token"])
)


def _tell_token(answer: Json) -> Secret:
    notice = f"This is the token of {answer['account']}. It is stored nowhere, so keep it:"
    return Secret(notice, answer["token"])


@command("POST /accounts", _ACCOUNT, {"add-account NAME [KEY=VALUE…]": _tell_token}, traders.LIMITS)
def add_account(call: Call, /, name: Name, **limits: Setting) -> Json:
    """Adds an account, and gives its token. Limits of its own have the venue file's keys."""
    removed, token = call.queries.account(name), new_token()
    for_new = replace(call.queries.rules().anonymous_limits, may_send_trade=False)
    before = removed.limits if removed else for_new
    own = traders.read_changes(call, limits, before.listings)
    in_all = replace(before, **own)
    call.execute(AddAccount(name, in_all, hash_token(token)), "add_account", account=name)
    if own:  # so that they stand even if they equal the defaults, and those change
        call.administration.execute(SetLimits(_id_of(call, name), own))
    return call.answers.trader(_id_of(call, name)) | {"token": token}


@command("POST /accounts/{account}/token", _ACCOUNT, {"rotate-token NAME": _tell_token})
def rotate_token(call: Call, account: Account | str) -> Json:
    """Gives the account a new token, and ends its sessions."""
    name, token = _existing(call, account), new_token()
    call.execute(SetToken(name, hash_token(token)), "rotate_token", account=name)
    return call.answers.trader(_id_of(call, name)) | {"token": token}


def _tell_key(answer: Json) -> Secret:
    notice = f"These are the API key and secret of {answer['account']}. They are shown only now:"
    return Secret(notice, f"{answer['api_key']}\n{answer['api_secret']}")


@command("POST /accounts/{account}/api-key", ApiCredentials, {"new-api-key NAME": _tell_key})
def new_api_key(call: Call, account: Account | str) -> Json:
    """Gives the account a new key and secret for the Binance port, in place of any other."""
    name, made = _existing(call, account), make_api_key()
    call.entrance.api_keys.replace(name, made)
    call.log("new_api_key", account=name)
    return {"account": name, "api_key": made.key, "api_secret": made.secret}


@command(
    "DELETE /accounts/{account}",
    Trader,
    {"remove-account NAME": "{account} is removed, and its orders are cancelled".format_map},
)
def remove_account(call: Call, account: Account | str) -> Json:
    """Cancels the account's orders, and ends its sessions."""
    name = _existing(call, account)
    call.execute(RemoveAccount(name), "remove_account", account=name)
    return call.answers.trader(_id_of(call, name))


def _existing(call: Call, account: Account | str) -> str:
    if (name := str(account)) not in call.queries.rules().accounts:
        raise NotFoundError(f"there is no account {name!r}")
    return name


def _id_of(call: Call, name: str) -> int:
    return call.trader(f"account:{name}").trader_id

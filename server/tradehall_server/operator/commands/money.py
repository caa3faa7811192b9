"""Deposits, withdrawals and resets, and the ranking by equity."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from msgspec import Meta

from tradehall_protocol.wire.prices import to_units
from tradehall_protocol.wire.scale_rows import ASSET_DECIMALS
from tradehall_server.engine.state.commands import AddAsset, ResetTrader, Transfer, TransferAsset
from tradehall_server.network.json_fields import Fields
from tradehall_server.network.json_views import Json
from tradehall_server.operator.arguments import Exact, Offset, Rows, TraderName
from tradehall_server.operator.call import Call
from tradehall_server.operator.command import command, list_of
from tradehall_server.operator.commands.traders import act_on
from tradehall_server.operator.display import Table, name_of
from tradehall_server.operator.paging import MAX_ROWS, page
from tradehall_server.operator.records import Price, Standing, Trader
from tradehall_server.venue.config.instruments import ASSET_PATTERN, ASSET_RULE, unknown_asset

Asset = Annotated[str, Meta(pattern=f"^{ASSET_PATTERN}$", description=ASSET_RULE)]
Decimals = Annotated[int, Meta(ge=0, le=ASSET_DECIMALS)]


@dataclass(frozen=True, slots=True)
class AssetFees:
    asset: str
    decimals: int
    fees: Decimal


def _tell_balances(trader: Json) -> Table:
    lines = [{"asset": asset} | balance for asset, balance in trader["balances"].items()]
    return Table("asset free locked", lines, "no assets")


def _tabulate_assets(answer: Json) -> Table:
    return Table("asset decimals fees", answer["assets"], "no assets")


def _tell_cash(trader: Json) -> str:
    return f"{name_of(trader)} has {trader['cash']} in cash"


def _tell_reset(trader: Json) -> str:
    return f"{name_of(trader)} has no positions, and {trader['cash']} in cash"


def _tabulate(answer: Json) -> Table:
    lines = [trader | {"trader": name_of(trader)} for trader in answer["traders"]]
    columns = "rank trader equity cash realized unrealized fees"
    return Table(columns, lines, "no traders", answer["total"] - len(lines))


@command(
    "POST /traders/{trader}/deposit",
    Trader,
    {"deposit TRADER AMOUNT": _tell_cash, "deposit TRADER AMOUNT ASSET": _tell_balances},
)
def deposit(call: Call, trader: TraderName, amount: Exact, asset: Asset | None = None) -> Json:
    """Adds to a trader's balance of an asset, or else to its cash, which needs a cash limit."""
    return _transfer(call, trader, "deposit", 1, amount, asset)


@command(
    "POST /traders/{trader}/withdraw",
    Trader,
    {"withdraw TRADER AMOUNT": _tell_cash, "withdraw TRADER AMOUNT ASSET": _tell_balances},
)
def withdraw(call: Call, trader: TraderName, amount: Exact, asset: Asset | None = None) -> Json:
    """Takes out an asset, or else cash, that its open orders do not need."""
    return _transfer(call, trader, "withdraw", -1, amount, asset)


def _transfer(
    call: Call, trader: TraderName, action: str, sign: int, amount: Price, asset: str | None
) -> Json:
    fields, assets = Fields({"amount": amount}), call.queries.rules().assets
    if asset is None:
        cash = fields.price("amount") or 0
        return act_on(call, trader, action, Transfer, sign * cash, **call.given())
    if asset not in assets:
        raise fields.mistake("asset", f"{asset!r} {unknown_asset(assets)}")
    text = fields.decimal_text("amount", assets[asset], least=1) or "0"
    money = to_units(text, ASSET_DECIMALS, "amount", 2**127)
    return act_on(call, trader, action, TransferAsset, asset, sign * money, **call.given())


@command("GET /assets", list_of(AssetFees, "assets"), {"assets": _tabulate_assets})
def assets(call: Call) -> Json:
    """Shows each asset, with the fees that the venue has collected in it."""
    return call.answers.assets()


@command(
    "POST /assets", list_of(AssetFees, "assets"), {"add-asset ASSET DECIMALS": _tabulate_assets}
)
def add_asset(call: Call, asset: Asset, decimals: Decimals) -> Json:
    """Adds an asset, which pairs can then trade."""
    call.execute(AddAsset(asset, decimals), "add_asset", asset=asset, decimals=decimals)
    return call.answers.assets()


@command("POST /traders/{trader}/reset", Trader, {"reset TRADER": _tell_reset})
def reset(call: Call, trader: TraderName) -> Json:
    """Gives it a fresh start: no orders, positions, profit or fees, and its starting cash."""
    return act_on(call, trader, "reset", ResetTrader)


@command("GET /leaderboard", list_of(Standing, "traders"), {"leaderboard": _tabulate})
async def leaderboard(call: Call, limit: Rows | None = None, *, offset: Offset = 0) -> Json:
    """Ranks the traders by equity. Removed accounts, and guests who have left, are left out."""
    unranked = call.entrance.config.unranked_accounts
    return await call.answers.leaderboard(page(limit or MAX_ROWS, offset), unranked)

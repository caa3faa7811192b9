"""Traders' money as CSV, as it stands. docs/reference/journal.md lists the columns."""

import csv
from typing import TYPE_CHECKING, TextIO

from tradehall_apps.formats.output import guard_formula
from tradehall_server.core.exchange import Exchange
from tradehall_server.core.money.ledger import average_cost
from tradehall_server.core.money.statement import (
    Statement,
    balances_of,
    ranking,
    realized,
    unrealized,
)
from tradehall_server.core.traders.trader import Trader
from tradehall_server.network.json_views import balances_view, statement_view

if TYPE_CHECKING:
    from _csv import Writer

BALANCE_COLUMNS = ",".join(("trader", *Statement._fields[:-1]))
ASSET_COLUMNS = "trader,asset,free,locked"
POSITION_COLUMNS = (
    "trader,listing_id,instrument,net,average_cost,last_price,realized,unrealized,fees"
)


def start_csv(file: TextIO, columns: str) -> "Writer":
    rows = csv.writer(file, lineterminator="\n")
    rows.writerow(columns.split(","))
    return rows


def trader_name(trader_id: int, trader: Trader | None) -> str:
    return trader.name if trader and trader.name else f"anonymous {trader_id}"


def write_balances(exchange: Exchange, file: TextIO) -> None:
    """The greatest equity first."""
    rows = start_csv(file, BALANCE_COLUMNS)
    for trader, statement in ranking(exchange, exchange.traders.values()):
        amounts = (text or "" for text in statement_view(statement).values())
        rows.writerow((trader_name(trader.trader_id, trader), *amounts))


def write_assets(exchange: Exchange, file: TextIO) -> None:
    rows = start_csv(file, ASSET_COLUMNS)
    for trader in exchange.traders.values():
        name = trader_name(trader.trader_id, trader)
        held = [each for each in balances_of(exchange, trader) if each.free or each.locked]
        rows.writerows(
            (name, asset, *parts.values()) for asset, parts in balances_view(held).items()
        )


def write_positions(exchange: Exchange, file: TextIO) -> None:
    rows = start_csv(file, POSITION_COLUMNS)
    for trader in exchange.traders.values():
        for position in trader.positions.values():
            book, scale = position.book, position.book.scale
            prices = (average_cost(position), book.reference_price())
            row = (
                trader_name(trader.trader_id, trader),
                *(book.listing_id, guard_formula(book.instrument.name)),
                scale.format_quantity(position.net),
                *(scale.format_price(price) if price else "" for price in prices),
                *map(
                    scale.format_amount, (realized(position), unrealized(position), position.fees)
                ),
            )
            rows.writerow(row)

"""The players in order of equity, their totals over the rounds, and the results as CSV."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from tradehall_apps.formats.output import guard_formula
from tradehall_apps.game.state import Player
from tradehall_protocol.wire.prices import PRICE_DECIMALS, to_text
from tradehall_server.network.json_views import Json, statement_view
from tradehall_server.venue.queries import Queries

COLUMNS = (
    *("round", "rank", "name", "account"),
    *("equity", "profit", "cash", "realized", "unrealized", "fees"),
)


def standings(queries: Queries, players: Iterable[Player], round_number: int) -> list[Json]:
    """A row of COLUMNS for each. Equal equity has equal rank."""
    names = {player.account: player.name for player in players}
    rows: list[Json] = []
    for trader, statement in queries.ranking(names):
        row = statement_view(statement)
        is_tied = rows and rows[-1]["equity"] == row["equity"]
        start = (trader.limits.cash or 0) * 10 ** (statement.decimals - PRICE_DECIMALS)
        row |= {
            "round": round_number,
            "rank": rows[-1]["rank"] if is_tied else len(rows) + 1,
            "name": names[trader.name],
            "account": trader.name,
            "profit": to_text(statement.equity - start, statement.decimals, 2),
        }
        rows.append({column: row[column] for column in COLUMNS})
    return rows


def totals(results: list[Json], players: Iterable[Player]) -> list[Json]:
    """For each of these players who has finished a round, the greatest total profit first."""
    profits: dict[str, list[Decimal]] = defaultdict(list)
    for row in results:
        profits[row["account"]].append(Decimal(row["profit"]))
    sums = {account: sum(each) for account, each in profits.items()}
    rows: list[Json] = []
    for player in sorted(players, key=lambda each: -sums.get(each.account, 0)):
        if (total := sums.get(player.account)) is not None:
            is_tied = rows and sums[rows[-1]["account"]] == total
            rows.append(
                {
                    "rank": rows[-1]["rank"] if is_tied else len(rows) + 1,
                    "name": player.name,
                    "account": player.account,
                    "rounds": len(profits[player.account]),
                    "profit": f"{total:f}",
                }
            )
    return rows


def as_csv(rows: Iterable[Json]) -> bytes:
    """With a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    writer.writerows(row | {"name": _as_text(row["name"])} for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _as_text(name: str) -> str:
    """A spreadsheet would also make a number or a date of a name such as 007 or 1-2."""
    guarded = guard_formula(name)
    is_wordless = not any(each.isalpha() for each in name)
    return f"'{guarded}" if is_wordless and not guarded.startswith("'") else guarded

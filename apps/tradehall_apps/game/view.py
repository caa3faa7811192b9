"""The game as JSON, for phones, the projector and the host. It tells no secret."""

import math
import time
from collections import Counter

from tradehall_apps.game.game import Game
from tradehall_apps.game.state import Stage
from tradehall_protocol import format_price
from tradehall_server.core.bounds import NEVER
from tradehall_server.core.clock import NS_PER_MS, NS_PER_SECOND
from tradehall_server.engine.market_data.candles import INTERVALS_S, MAX_CANDLES, History
from tradehall_server.network.json_views import Json, price_or_none, quote_view
from tradehall_server.venue.queries import Listing
from tradehall_server.web.console.market_view import indication_view

LEADERS_ON_A_PHONE = 5
PRICES_SHOWN = 6
_FRESH_S = 0.25
_PUBLIC_COLUMNS = ("rank", "name", "account", "equity", "profit")


class GameView:
    """The ranking and the prices are worked out once for all who ask within a moment."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._queries = game.entrance.queries
        self._histories: dict[int, History] = {}
        self._standings: dict[str, Json] = {}
        self._rank_counts: Counter[int] = Counter()
        self._prices: list[Json] | None = None
        self._stale_at = 0.0
        self._stage = Stage.LOBBY

    def forget(self) -> None:
        self._stale_at = 0.0

    def for_console(self, account: str) -> Json:
        state, current = self._round(), self._game.round
        rows, standing = list(self._standings.values()), self._standings.get(account)
        return {
            "round": state,
            "opens_ms": current.opens_ns // NS_PER_MS if current.ends_ns else None,
            "news": self._game.news.public(),
            "leaders": rows[:LEADERS_ON_A_PHONE],
            "standing": standing,
            "ranked": len(rows),
            "tied_with": self._rank_counts[standing["rank"]] - 1 if standing else 0,
            "recorded": self._game.entrance.playback is not None,
            "opening_prices": {
                str(listing.listing_id): _price_of(listing)
                for listing in self._queries.listings()
                if not listing.last_price
            },
        }

    def in_full(self) -> Json:
        game, state, listings = self._game, self._round(), self._queries.listings()
        if self._prices is None:
            self._prices = [self._price(listing) for listing in listings[:PRICES_SHOWN]]
        return state | {
            "joining": game.roster.is_open,
            "max_players": game.roster.max_players,
            "players": [{"account": p.account, "name": p.name} for p in game.roster.players()],
            "cash": format_price(self._queries.rules().anonymous_limits.cash or 0),
            "trading_s": game.settings.trading_s,
            "auction_s": game.settings.auction_s,
            "recorded": game.entrance.playback is not None,
            "instruments": [quote_view(listing) for listing in listings],
            "prices": self._prices,
            "news": game.news.public(),
            "ranking": list(self._standings.values()),
        }

    def _round(self) -> Json:
        """It also renews the ranking, so that a round is never over with an earlier one."""
        game, now_ns = self._game, self._queries.time_ns()
        stage, until_ns = game.stage(), game.round.stage_at(now_ns)[1]
        if stage is not self._stage or time.monotonic() >= self._stale_at:
            self._stage, self._stale_at, self._prices = stage, time.monotonic() + _FRESH_S, None
            self._standings = {
                row["account"]: {column: row[column] for column in _PUBLIC_COLUMNS}
                for row in game.standings()
            }
            self._rank_counts = Counter(row["rank"] for row in self._standings.values())
        left_s = until_ns and math.ceil((until_ns - now_ns) / NS_PER_SECOND / game.speed)
        return {
            "round": game.round.number,
            "stage": stage,
            "paused": game.round.is_paused,
            "seconds_left": left_s,
        }

    def _price(self, listing: Listing) -> Json:
        """`trail` is this round's prices, from its first."""
        current, history = self._game.round, self._histories.get(listing.listing_id)
        length_s = (current.ends_ns - current.opens_ns) // NS_PER_SECOND
        fitting = (each for each in INTERVALS_S if each * MAX_CANDLES > length_s)
        interval_s = next(fitting, INTERVALS_S[-1])
        if (
            history is None
            or history.interval_s != interval_s
            or self._queries.catch_up(listing, history) is None
        ):
            history = self._queries.history(listing, interval_s)
            self._histories[listing.listing_id] = history
        since_s = current.trades_ns // NS_PER_SECOND if current.ends_ns else NEVER
        candles = [each for each in history.candles if each.start_s + interval_s > since_s]
        trail = [candles[0].open, *(each.close for each in candles)] if candles else []
        return quote_view(listing) | {
            "price": _price_of(listing),
            "indication": indication_view(self._queries.indication(listing)),
            "trail": [format_price(price) for price in trail],
        }


def _price_of(listing: Listing) -> str | None:
    """A recorded market has only its book until it trades."""
    return price_or_none(listing.reference_price or listing.best_ask)

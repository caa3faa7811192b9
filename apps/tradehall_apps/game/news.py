"""The round's headlines, and the moves that they ask of the bots."""

from dataclasses import asdict

from tradehall_apps.bots import Outlook
from tradehall_apps.game.names import one_line
from tradehall_apps.game.state import Headline, Notes
from tradehall_server.core.clock import NS_PER_MS
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json
from tradehall_server.venue.entrance import Entrance

MAX_NEWS_CHARACTERS = 160
NEWS_KEPT = 100
NEWS_SHOWN = 10
_MOVE_DECIMALS = 3  # of a logarithm, so about a tenth of a percent


class News:
    """The bots restart from the last prices, so each move is stored until trades have shown it."""

    def __init__(self, entrance: Entrance, notes: Notes) -> None:
        self._entrance = entrance
        self._notes = notes
        self.headlines = [Headline(**each) for each in notes.get("news", [])]  # the newest first
        self._unpriced: dict[int, float] = dict(notes.get("moves", []))  # by listing id
        self._trade_counts = {
            each.listing_id: each.trade_count for each in entrance.queries.listings()
        }
        self.outlook = Outlook()
        self.outlook.log_moves.update(self._unpriced)

    def public(self) -> list[Json]:
        return [
            {"number": each.number, "time_ms": each.time_ms, "text": each.text}
            for each in self.headlines[:NEWS_SHOWN]
        ]

    def post(self, text: str, listing_id: int | None, percent: int) -> None:
        """It moves the bots' value of that listing, or of all. Players are told only the text."""
        text = one_line(text, "news", MAX_NEWS_CHARACTERS)
        if percent and self._entrance.playback:
            raise UserError("news cannot move a recorded market, which has no bots")
        self.follow_trades()
        unpriced = dict(self._unpriced)
        for each in self._entrance.queries.instruments():
            if percent and listing_id in (None, each.listing_id):
                move = self.outlook.move(each.listing_id, percent)
                unpriced[each.listing_id] = unpriced.get(each.listing_id, 0) + move
        number = self.headlines[0].number + 1 if self.headlines else 1
        time_ms = self._entrance.read_clock() // NS_PER_MS
        self._keep_moves(unpriced)
        self._keep([Headline(number, time_ms, text, listing_id, percent), *self.headlines])

    def clear(self) -> None:
        self.outlook.forget_news()
        self._keep_moves({})
        self._keep([])

    def follow_trades(self) -> None:
        """A trade has in its price all that the bots have taken in by then."""
        unpriced = dict(self._unpriced)
        for listing in self._entrance.queries.listings():
            listing_id = listing.listing_id
            if listing.trade_count > self._trade_counts.get(listing_id, 0):
                unpriced[listing_id] = self.outlook.log_moves.get(listing_id, 0)
            self._trade_counts[listing_id] = listing.trade_count
        self._keep_moves(unpriced)

    def _keep_moves(self, moves: dict[int, float]) -> None:
        rounded = {key: size for key in moves if (size := round(moves[key], _MOVE_DECIMALS))}
        if rounded != self._unpriced:
            self._unpriced = rounded
            self._notes.put("moves", list(rounded.items()))

    def _keep(self, headlines: list[Headline]) -> None:
        self.headlines = headlines[:NEWS_KEPT]
        self._notes.put("news", [asdict(each) for each in self.headlines])

"""The rounds and their results.

A round is a plan of phases, which the venue's timetable follows, so its stage is a matter of the
venue's time alone. A pause stops that clock and halts the books. The clock also stands while no
server runs, so a crash takes nothing from a round.
"""

import asyncio
from dataclasses import asdict, replace

from tradehall_apps.game.backstop import Backstop
from tradehall_apps.game.debrief import write_debrief
from tradehall_apps.game.news import News
from tradehall_apps.game.results import standings
from tradehall_apps.game.roster import Roster
from tradehall_apps.game.settings import HOUSE_ACCOUNTS, Settings, require_playable
from tradehall_apps.game.state import Notes, Round, Stage
from tradehall_protocol import from_wire_price
from tradehall_server.core.clock import NS_PER_SECOND
from tradehall_server.engine.state.commands import ResetTrader, SetHalted, SetInstrument
from tradehall_server.errors import UserError
from tradehall_server.network.json_views import Json
from tradehall_server.venue.entrance import Entrance, RefusedError

ROUNDS_KEPT = 100
_UPDATE_S = 0.1
_SOONEST_LOOK_S = 0.005


class Game:
    def __init__(self, entrance: Entrance, settings: Settings) -> None:
        """Before the server's first command, which must find the round's plan in place."""
        self.entrance = entrance
        self._queries = entrance.queries
        self.settings = settings
        self.backstop = Backstop(entrance)
        self._notes = notes = Notes(entrance)
        self._history_use = "without" if settings.bots_token else "with"
        if (first := notes.get("history", self._history_use)) != self._history_use:
            raise UserError(f"this journal's game was started {first} --history, and must stay so")
        self.roster = Roster(entrance, notes, settings.max_players)
        self.round = Round(**notes.get("round", {}))
        self.news = News(entrance, notes)
        self._final: list[Json] | None = notes.get(f"results/{self.round.number}")
        self._end_timer: asyncio.TimerHandle | None = None
        entrance.set_plan(self.round.plan())

    def open(self) -> None:
        for instrument in self._queries.instruments():  # a recording may have listed more
            require_playable(instrument)
        self._notes.mark_as_game()
        self._notes.put("history", self._history_use)
        opening_prices = self.news.outlook.opening_prices
        for each in self._queries.listings():
            opening_prices[each.listing_id] = from_wire_price(each.reference_price)
        self._set_clock()

    async def run(self, stopping: asyncio.Event) -> None:
        while not stopping.is_set():
            self.backstop.update()
            self.news.follow_trades()
            self.settle()
            await asyncio.sleep(_UPDATE_S)

    @property
    def speed(self) -> float:
        """Of the venue's clock, while that runs."""
        return self.entrance.playback.speed if self.entrance.playback else 1.0

    def stage(self) -> Stage:
        """A round is not over until its closing auction has made all its trades."""
        stage = self.round.stage_at(self._queries.time_ns())[0]
        is_uncrossing = self._final is None and self._queries.is_matching()
        return Stage.CLOSING if stage is Stage.OVER and is_uncrossing else stage

    def settle(self) -> None:
        """If the round is over, store its results, which nothing changes afterwards."""
        if self._final is None and self.stage() is Stage.OVER:
            number, self._final = self.round.number, self.standings()
            debrief = write_debrief(self.entrance, self.round, self.news.headlines, self.speed)
            for folder, value in (("debriefs", debrief), ("results", self._final)):
                self._notes.put(f"{folder}/{number}", value)
                self._notes.put(f"{folder}/{number - ROUNDS_KEPT}", None)

    def start(self, trading_s: float, auction_s: float) -> None:
        """The lengths are in real time. A round that is over is reset first."""
        playback = self.entrance.playback
        if playback and playback.state == "finished":
            raise RefusedError("the recording has ended; start the game anew to play it again")
        self.reset()
        self._give_reference_prices()
        trading_ns, auction_ns = (
            round(seconds * self.speed * NS_PER_SECOND) for seconds in (trading_s, auction_s)
        )
        opens_ns = self.entrance.read_clock()
        trades_ns = opens_ns + auction_ns
        closes_ns = trades_ns + trading_ns
        ends_ns = closes_ns + auction_ns
        self._follow(Round(self.round.number, opens_ns, trades_ns, closes_ns, ends_ns, auction_ns))
        self.backstop.update()

    def set_paused(self, is_paused: bool) -> None:
        self._require_running()
        if is_paused != self.round.is_paused:
            self._follow(replace(self.round, is_paused=is_paused))
            for listing in self._queries.listings():
                self.entrance.execute(SetHalted(listing.listing_id, is_paused))

    def end(self) -> None:
        """Go to the closing auction, or if that has begun, end it now."""
        self.set_paused(False)
        now_ns, current = self.entrance.read_clock(), self.round
        is_closing = now_ns >= current.closes_ns
        ends_ns = min(now_ns, current.ends_ns) if is_closing else now_ns + current.auction_ns
        trades_ns, closes_ns = min(current.trades_ns, now_ns), min(current.closes_ns, now_ns)
        self._follow(replace(current, trades_ns=trades_ns, closes_ns=closes_ns, ends_ns=ends_ns))

    def reset(self) -> None:
        """Keep the results, and give everyone the starting cash and no position. Prices stay."""
        if self.stage() is Stage.LOBBY:
            return
        if self.stage() is not Stage.OVER:
            raise RefusedError("a round is under way; end it first")
        self.settle()
        for name in (*HOUSE_ACCOUNTS, *(player.account for player in self.roster.players())):
            if account := self._queries.account(name):
                self.entrance.execute(ResetTrader(account.trader_id))
        self.news.clear()
        self._final = None
        self._follow(Round(self.round.number + 1))

    def standings(self) -> list[Json]:
        """Someone who joins after a round has ended has no place in it."""
        if self._final is not None:
            return self._final
        players, ends_ns = self.roster.players(), self.round.ends_ns
        ranked = [each for each in players if not ends_ns or each.joined_ns < ends_ns]
        return standings(self._queries, ranked, self.round.number)

    def finished_results(self) -> list[Json]:
        self.settle()
        rows = [row for each in self._notes.all_under("results") for row in each]
        return sorted(rows, key=lambda row: row["round"])

    def results(self) -> list[Json]:
        """With those of a round that is under way, as it stands."""
        rows = self.finished_results()
        return rows if self.stage() in (Stage.LOBBY, Stage.OVER) else rows + self.standings()

    def results_of(self, number: int) -> list[Json] | None:
        """None unless that round is over."""
        self.settle()
        rows: list[Json] | None = self._notes.get(f"results/{number}")
        return rows

    def debrief(self, number: int) -> Json | None:
        """None for a round that is not over, or that format 1 has stored."""
        self.settle()
        found: Json | None = self._notes.get(f"debriefs/{number}")
        return found

    def _require_running(self) -> None:
        if self.stage() in (Stage.LOBBY, Stage.OVER):
            raise RefusedError("no round is under way")

    def _follow(self, changed: Round) -> None:
        self.round = changed
        self._set_clock()
        self._notes.put("round", asdict(changed))
        self.entrance.set_plan(changed.plan())
        self.entrance.follow_schedules()

    def _set_clock(self) -> None:
        """It stands in a pause, and between rounds too if it would use up a recording."""
        entrance = self.entrance
        now_ns, ends_ns = entrance.read_clock(), self.round.ends_ns
        is_waiting = entrance.playback is not None and now_ns >= ends_ns
        entrance.clock.start(now_ns, 0 if self.round.is_paused or is_waiting else self.speed)
        entrance.flush()
        if self._end_timer:
            self._end_timer.cancel()
        if entrance.playback and entrance.clock.speed:
            delay_s = max(_SOONEST_LOOK_S, entrance.clock.seconds_until(ends_ns))
            self._end_timer = asyncio.get_running_loop().call_later(delay_s, self._set_clock)

    def _give_reference_prices(self) -> None:
        """Until a first trade, a market buy in the opening call is valued at this price."""
        for listing in self._queries.listings():
            price, terms = listing.best_ask or listing.best_bid, listing.instrument
            is_allowed = terms.min_price <= price <= terms.max_price and price % terms.tick == 0
            if is_allowed and not listing.reference_price:
                self.entrance.execute(SetInstrument(replace(terms, reference_price=price)))

"""The players. Each is an account, with a name to show."""

import hmac
import time
from dataclasses import asdict

from tradehall_apps.game.names import account_for, read_name, readings
from tradehall_apps.game.state import Notes, Player
from tradehall_server.engine.state.commands import AddAccount, RemoveAccount, SetToken
from tradehall_server.errors import UserError
from tradehall_server.operator.call import NotFoundError
from tradehall_server.venue.administration import Administration
from tradehall_server.venue.config.tokens import hash_token, new_token
from tradehall_server.venue.entrance import Entrance, RefusedError

# For everyone together, since a class often shares one address. Only a new player counts.
JOINS_AT_ONCE = 120
JOINS_PER_SECOND = 2


class TooManyJoinsError(UserError):
    """Trying again in a second may succeed."""


class Roster:
    def __init__(self, entrance: Entrance, notes: Notes, max_players: int) -> None:
        self.max_players = max_players
        self.is_open: bool = notes.get("joining", True)
        self._entrance = entrance
        self._administration = Administration(entrance)
        self._notes = notes
        self._players = {each["account"]: Player(**each) for each in notes.all_under("players")}
        self._joins_paid_at = 0.0

    def players(self) -> list[Player]:
        """In the order of joining. The operator's own routes can remove an account too."""
        accounts = self._entrance.queries.rules().accounts
        return [player for player in self._players.values() if player.account in accounts]

    def set_open(self, is_open: bool) -> None:
        self.is_open = is_open
        self._notes.put("joining", is_open)

    def join(self, text: str, token: str) -> Player:
        """The same name and token give the same player, so a lost answer can be asked for again."""
        name, players, queries = read_name(text), self.players(), self._entrance.queries
        alike, token_hash = readings(name), hash_token(token)
        twins = [each for each in players if alike & readings(each.name)]
        for twin in twins:
            if hmac.compare_digest(self._entrance.token_hash_of(twin.account) or "", token_hash):
                return twin
        if not self.is_open:
            raise RefusedError("the host has closed joining")
        if twins:
            raise RefusedError(f"{twins[0].name} is playing already; pick another name")
        if len(players) >= self.max_players:
            raise RefusedError(f"the game is full, with {self.max_players:,} players")
        self._count_join()
        player = Player(
            account_for(name, queries.account_names()), name, self._entrance.read_clock()
        )
        limits = queries.rules().anonymous_limits
        self._administration.execute(AddAccount(player.account, limits, token_hash))
        self._players[player.account] = player
        self._notes.put(f"players/{player.account}", asdict(player))
        return player

    def remove(self, account: str) -> None:
        self._check(account)
        self._administration.execute(RemoveAccount(account))
        del self._players[account]
        self._notes.put(f"players/{account}", None)

    def replace_token(self, account: str) -> str:
        self._check(account)
        token = new_token()
        self._administration.execute(SetToken(account, hash_token(token)))
        return token

    def _check(self, account: str) -> None:
        if account not in self._players:
            raise NotFoundError(f"there is no player with the account {account!r}")

    def _count_join(self) -> None:
        now = time.monotonic()
        paid_at = max(self._joins_paid_at, now) + 1 / JOINS_PER_SECOND
        if paid_at - now > JOINS_AT_ONCE / JOINS_PER_SECOND:
            raise TooManyJoinsError("many are joining at once; try again in a moment")
        self._joins_paid_at = paid_at

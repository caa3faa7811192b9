"""The game's flags, and the venue that they make of a venue file."""

from dataclasses import dataclass, replace
from pathlib import Path

from tradehall_protocol import PRICE_SCALE
from tradehall_server.core.rules import NO_LIMITS, Instrument, Limits
from tradehall_server.errors import UserError
from tradehall_server.venue.config.settings import VenueConfig
from tradehall_server.venue.config.tokens import hash_token
from tradehall_server.venue.time.clock import ClockSettings

BOTS, BACKSTOP = HOUSE_ACCOUNTS = ("bots", "backstop")
BUILT_IN_VENUE = Path(__file__).with_name("venue.toml")
DEFAULT_CASH = 10_000
MAX_TRADING_S = 8 * 3600
MAX_AUCTION_S = 600
# A reset cancels every order at once, and each trader's requests share one thread.
MAX_OPEN_ORDERS = 50
MAX_MESSAGES_PER_SECOND = 50
_WEB_CONNECTIONS_PER_PLAYER = 4
# A short sale needs no cash, so a venue's usual limit would let a player stake millions.
_CASH_PER_SHORT_UNIT = 50 * PRICE_SCALE


@dataclass(frozen=True, slots=True)
class Settings:
    cash: int | None  # in place of the venue file's
    max_players: int
    trading_s: float
    auction_s: float
    bots_token: str | None  # None on a recorded market


def require_playable(instrument: Instrument) -> None:
    """The players' pages, and their cash, know only whole lots at four decimals."""
    if instrument.base or instrument.multiplier != "1" or not instrument.scale.is_plain:
        raise UserError(
            f"a game cannot trade {instrument.name}: its instruments need whole lots, prices of "
            "up to four decimals, no multiplier, and no base or quote"
        )


def game_venue(config: VenueConfig, settings: Settings) -> VenueConfig:
    """The file's instruments, fees and position limits stand. The rest is the game's to say."""
    rules, limits = config.rules, config.rules.anonymous_limits
    if settings.bots_token and not rules.instruments:
        raise UserError("a game's venue file must list its instruments")
    if rules.accounts or config.schedules:
        raise UserError("a game's venue file cannot have accounts or a schedule")
    for instrument in rules.described_instruments:
        require_playable(instrument)
    cash = settings.cash or limits.cash or DEFAULT_CASH * PRICE_SCALE
    has_short_limit = limits.max_sell != Limits().max_sell
    players = replace(
        limits,
        cash=cash,
        max_sell=limits.max_sell if has_short_limit else max(1, cash // _CASH_PER_SHORT_UNIT),
        max_open_orders=min(limits.max_open_orders, MAX_OPEN_ORDERS),
        max_messages_per_second=limits.max_messages_per_second or MAX_MESSAGES_PER_SECOND,
        may_self_trade=False,
        may_send_trade=False,
    )
    tokens = {BOTS: settings.bots_token} if settings.bots_token else {}
    house = replace(NO_LIMITS, may_send_trade=False, cancel_on_disconnect=True)
    connections = config.limits.max_web_connections
    connections += _WEB_CONNECTIONS_PER_PLAYER * settings.max_players
    return replace(
        config,
        rules=replace(
            rules,
            instruments=rules.instruments or (),
            anonymous_limits=players,
            accounts=dict.fromkeys((*tokens, BACKSTOP), house),
        ),
        token_hashes={name: hash_token(token) for name, token in tokens.items()},
        limits=replace(config.limits, max_web_connections=connections),
        clock=ClockSettings(speed=0.0),  # until the game has found where it stopped
        start_phase=None,
        require_logon=True,
        public_leaderboard=True,
        unranked_accounts=HOUSE_ACCOUNTS,
        is_default=False,
    )

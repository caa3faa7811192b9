"""Random limits, groups and requests for the risk desk, in a `TradingDay`'s units."""

from dataclasses import asdict, replace

from tests.server.core.trading_day import PERCENT
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import ConditionalOrder, EnterOrder, OneCancelsOther
from tradehall_protocol.wire.requests import ReduceOnlyOrder, ReduceOnlyPair
from tradehall_server.core.rules import Group


def desk_limits(day, members=1):
    """Keys that a trader and a group both take."""
    random, lot = day.random, day.lot

    def sometimes(value):
        return value if random.random() < 0.4 else 0

    one_listing = {"collar_percent": sometimes(PERCENT), "may_short": random.random() < 0.8}
    return {
        "max_gross_notional": sometimes(members * random.randint(20, 50) * 100 * lot * day.tick),
        "max_net_notional": sometimes(members * random.randint(15, 40) * 100 * lot * day.tick),
        "max_loss": sometimes(random.randint(20, 80) * lot * day.tick),
        "collar_percent": sometimes(random.randint(2 * PERCENT, 5 * PERCENT)),
        "listings": {str(LISTINGS[1]): one_listing},
    }


def random_group(day, accounts):
    members = day.random.sample(accounts, day.random.randint(1, len(accounts)))
    sizes = {key: day.random.choice([None, 50 * day.lot]) for key in ("max_buy", "max_sell")}
    return Group(tuple(members), **sizes, **desk_limits(day, len(members)))


def perhaps_reduce_only(random, request):
    if random.random() < 0.35:
        for name in ("reduce_only", "exit_reduce_only"):
            if hasattr(request, name):
                return replace(request, **{name: 1})
        if isinstance(request, EnterOrder | ConditionalOrder):
            return ReduceOnlyOrder(**asdict(request))
        if isinstance(request, OneCancelsOther):
            return ReduceOnlyPair(**asdict(request))
    return request

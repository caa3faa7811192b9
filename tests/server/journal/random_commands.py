"""What the crash simulation does to a venue: requests with every term, and every command."""

import contextlib
from dataclasses import replace

from tests.server.core.desk.traffic import desk_limits, perhaps_reduce_only, random_group
from tests.server.core.real_day import ASSETS, RealDay, asset_totals
from tests.server.core.trading_day import MS
from tests.server.core.traffic import LISTINGS
from tradehall_protocol import (
    AmendOrder,
    ConditionalOrder,
    MassCancel,
    Port,
    ReplaceOrder,
    Side,
    TimeInForce,
    encode,
)
from tradehall_server.core.admin.control import RefusedError
from tradehall_server.core.matching.cancels import STEPS_AT_ONCE
from tradehall_server.core.rules import Limits, Rules
from tradehall_server.engine.state import commands
from tradehall_server.venue.channel import MustWaitError

CASH = (None, None, 1000, 3000, 9000)


def act(venue, day):
    random, now_ns = day.random, venue.read_clock()
    trader = random.choice([each for each in venue.exchange.traders.values() if not each.has_left])
    chance = random.random()
    if chance < 0.03:
        _leave_cancels_pending(venue, day)
    elif chance < 0.15:
        _send_by_another_port(venue, day, trader)
    elif chance < 0.65:
        requests = [day.request(now_ns) for _ in range(random.randint(1, 8))]
        _send(venue, random, trader, [perhaps_reduce_only(random, each) for each in requests])
    elif chance < 0.72:
        venue.clock.set_forward(now_ns + random.choice([1, 2, 3, 600]) * MS)
    elif chance < 0.76:
        _execute(venue, _random_desk_command(day, trader))
    elif chance < 0.85:
        _execute(venue, random.choice([day.command(), commands.Tick(random.randrange(9))]))
    elif chance < 0.95:
        _execute(venue, _random_command(venue, random, trader))
    else:
        _execute(venue, _random_directory_change(venue, day))


def random_rules(day, risk_only):
    """Each life has other rules, none of which may change the past."""
    random = day.random
    limits = Limits(
        max_sell=random.randint(20, 200),
        max_order_notional=random.choice([0, 900]),
        max_messages_per_second=random.choice([0, 90]),
        cash=random.choice(CASH),
        unique_trade_ids=random.random() < 0.5,
        warn_percent=random.choice([0, 300_000]),
        **desk_limits(day),
    )
    listed = tuple(map(day.instrument, LISTINGS[: random.randint(1, 2)]))
    rules = Rules(
        instruments=random.choice([None, listed]),
        accounts={"ann": limits, "cod": Limits(cancel_on_disconnect=True)},
        groups={"desk": random_group(day, ["ann", "cod"])} if random.random() < 0.5 else {},
        max_books=random.choice([1, 2, 100]),
        max_total_open_orders=random.choice([12, 1000, 1000]),
        retained_trades=random.randint(3, 50),
        retained_order_events=random.choice([1, 40, 100_000]),
        retained_messages=random.randint(3, 50),
        sell_side_adds_net=random.random() < 0.5,
        increase_keeps_place=random.random() < 0.3,
        risk_only=risk_only,
        steps_at_once=random.choice([0, 3, 2048]),
        maker_bps=random.choice([0, -250_000]),
        taker_bps=random.choice([0, 770_000]),
    )
    return day.funded(replace(rules, instruments=listed)) if isinstance(day, RealDay) else rules


@contextlib.contextmanager
def _conserving_assets(exchange):
    """Gives the totals that must hold afterwards. On a risk server, assets move elsewhere."""
    traders = list(exchange.traders.values())
    totals = asset_totals(exchange, traders)
    yield totals
    assert asset_totals(exchange, traders) == totals or exchange.rules.risk_only


def _send(venue, random, trader, requests):
    little, may_wait = random.random() < 0.5, random.random() < 0.5
    data = b"".join(encode(each, byte_order="little" if little else "big") for each in requests)
    with _conserving_assets(venue.exchange):
        venue.run_requests(trader, trader.reports, data, 0, len(data), little, 1, True, may_wait)


def _send_by_another_port(venue, day, trader):
    random, request = day.random, day.request(venue.read_clock())
    if isinstance(request, ReplaceOrder):
        total, price = (
            random.choice([0, each]) for each in (request.new_quantity, request.new_price)
        )
        request = AmendOrder(request.order_id, total, price)
    channel = venue.channel_for(trader, port=random.choice([Port.FIX, Port.WEB]))
    with contextlib.suppress(MustWaitError):
        channel.request(request, random.choice(["", "a", "é\udc80"]), random.choice("bc"), "d")


def _execute(venue, command):
    funds_afresh = isinstance(command, commands.ResetTrader | commands.DirectoryChange)
    check = contextlib.nullcontext() if funds_afresh else _conserving_assets(venue.exchange)
    with check as totals, contextlib.suppress(RefusedError):
        venue.execute(command)
        if isinstance(command, commands.TransferAsset):
            totals[command.asset] += command.amount


def _leave_cancels_pending(venue, day):
    random, guest = day.random, venue.join()
    terms = random.choice(
        [{"time_in_force": TimeInForce.DAY}, {"expires_at": venue.read_clock() + 2 * MS}]
    )
    bids = [
        ConditionalOrder(LISTINGS[0], 100 + n, 1, 97 + n % 3, Side.BUY, **terms)
        for n in range(STEPS_AT_ONCE + 20)
    ]
    _send(venue, random, guest, bids)
    endings = [commands.Disconnect(guest.trader_id), commands.SetBlocked(guest.trader_id, True)]
    ending = random.choice([*endings, day.command(), None])
    if ending:
        _execute(venue, ending)
    else:
        _send(venue, random, guest, [MassCancel(1, LISTINGS[0])])


def _random_command(venue, random, trader):
    account_id = venue.exchange.accounts["ann"].trader_id
    return random.choice(
        [
            commands.Join(),
            commands.Join(is_remembered=True),
            commands.Disconnect(trader.trader_id),
            commands.BeginSession(account_id, random.getrandbits(64)),
            commands.SetBlocked(trader.trader_id, random.random() < 0.2),
            commands.SetLimits(trader.trader_id, {"max_buy": random.randint(20, 200)}),
            commands.SetLimits(trader.trader_id, {"cash": random.choice(CASH)}),
            commands.SetLimits(trader.trader_id, {"may_self_trade": random.random() < 0.5}),
            commands.Transfer(trader.trader_id, random.randint(-2000, 2000)),
            commands.TransferAsset(
                trader.trader_id, random.choice([*ASSETS]), random.randint(-20, 20) * 10**16
            ),
            commands.ResetTrader(trader.trader_id),
            commands.Bust(venue.exchange.matcher.trades.last_id - random.randint(0, 5)),
            commands.Note(random.choice("abc"), random.choice([None, b"", random.randbytes(9)])),
        ]
    )


def _random_desk_command(day, trader):
    random, name = day.random, day.random.choice(["desk", "firm"])
    group = replace(random_group(day, ["ann", "cod", "eve"]), warn_percent=200_000)
    return random.choice(
        [
            commands.SetGroup(name, random.choice([group, group, None])),
            commands.SetGroupBlocked(name, random.random() < 0.2),
            commands.SetCloseOnly(random.choice([name, trader.trader_id]), random.random() < 0.3),
            commands.SetLimits(trader.trader_id, desk_limits(day) | {"warn_percent": 100_000}),
        ]
    )


def _random_directory_change(venue, day):
    random = day.random
    name, listing_id = random.choice(["cod", "eve", "joe"]), random.choice(LISTINGS)
    rules = random_rules(day, venue.exchange.rules.risk_only)
    token_hashes = {account: random.choice("xy") for account in rules.accounts}
    instrument = replace(day.instrument(listing_id), name=random.choice("AB"))
    return random.choice(
        [
            commands.LoadFile(rules, token_hashes, random.random() < 0.5),
            commands.AddAccount(name, Limits(max_buy=random.randint(20, 200)), "z"),
            commands.RemoveAccount(name),
            commands.SetToken(name, random.choice("xyz")),
            commands.SetInstrument(instrument),
            commands.SetInstrument(replace(instrument, lot=2)),
            commands.Delist(listing_id),
        ]
    )

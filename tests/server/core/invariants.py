"""What holds of an exchange between any two commands."""

from collections import Counter

from tradehall_protocol import OrderType, Phase, Side, TimeInForce
from tradehall_server.core.book.order import HIDDEN, SHOWN, STOPPED
from tradehall_server.core.bounds import NEVER


def open_orders(exchange):
    return [order for trader in exchange.traders.values() for order in trader.orders.values()]


def orders_in(levels):
    return [order for level in levels for order in level.orders()]


def check_invariants(exchange):
    orders = open_orders(exchange)
    assert exchange.matcher.open_orders == len(orders)
    assert all(order.quantity > 0 for order in orders)
    times = (order.conditions.expires_ns for order in orders if order.conditions)
    assert exchange.matcher.expiries.next_ns == min(filter(None, times), default=NEVER)
    for trader in exchange.traders.values():
        _check_exposure(trader)
        _check_money(exchange, trader)
    for book in exchange.books.values():
        here = [order for order in orders if order.position.book is book]
        _check_indexes(book, here)
        assert set(_check_levels(book)) == (set() if exchange.rules.risk_only else set(here))
        if book.phase != Phase.CALL and not book.needs_uncross:
            bid, ask = (next(book.levels_by_priority(side), None) for side in Side)
            assert not (bid and ask) or bid.price < ask.price, "the book is crossed"
        if book.phase != Phase.CLOSED and not book.halted:
            assert book.stops.triggered.count == 0


def _check_exposure(trader):
    exposure = Counter()
    for order in trader.orders.values():
        other_leg = order.other_leg()
        assert bool(other_leg) == bool(order.conditions and order.conditions.has_other_leg)
        if other_leg:
            assert (other_leg.other_leg(), other_leg.quantity) == (order, order.quantity)
        if order.is_dormant():
            _check_dormant(order)
        elif not other_leg or order.exchange_id < other_leg.exchange_id:
            exposure[order.position, order.side] += order.quantity
    for position in trader.positions.values():
        assert position.open_buy == exposure[position, Side.BUY]
        assert position.open_sell == exposure[position, Side.SELL]


def _check_dormant(order):
    """Its entry is open, unless it has filled and the exit awaits its turn."""
    if order.level is not order.position.book.stops.triggered:
        assert order in order.position.trader.orders.get(order.conditions.linked_id).exits()


def _check_money(exchange, trader):
    for position in trader.positions.values():
        assert position.cost * position.net > 0 or position.cost == 0
    assert (trader.wallet is None) == (trader.limits.cash is None)
    if not trader.limits.may_self_trade:
        assert all(order.self_trade for order in trader.orders.values())
    if exchange.matcher.ledger.is_fine:
        _check_fine_wallets(exchange, trader)
    elif trader.wallet:
        rate = max(0, exchange.rules.maker_bps, exchange.rules.taker_bps)
        needed = _value_of_priced_buys(trader) * (10**8 + rate) // 10**8
        assert exchange.matcher.cash.shortfall(trader.wallet) == needed - trader.wallet.cash
        # On a risk server, a Trade message can spend what an open order has a claim on.
        # So can a buy that closes a short position.
        may_overspend = exchange.rules.risk_only or exchange.rules.lets_shorts_close
        assert needed <= max(0, trader.wallet.cash) or may_overspend


def _check_fine_wallets(exchange, trader):
    """What is locked is what a fresh count of the orders finds, and is there."""
    cash, wallets = (
        exchange.matcher.cash,
        [*filter(None, [trader.wallet, *trader.balances.values()])],
    )
    shortfalls = [cash.shortfall(each) for each in wallets]
    cash.recount(trader)
    assert [cash.shortfall(each) for each in wallets] == shortfalls
    if not exchange.rules.risk_only:
        assert all(n <= max(0, -each.cash) for n, each in zip(shortfalls, wallets, strict=True))


def _value_of_priced_buys(trader):
    """A pair needs what its dearer leg does."""
    values = Counter()
    for order in trader.orders.values():
        if order.side == Side.BUY and not order.is_dormant():
            stop_price = order.current_conditions().stop_price if order.conditions else 0
            price = order.price if order.order_type == OrderType.LIMIT else stop_price
            pair = min(order.exchange_id, (order.other_leg() or order).exchange_id)
            values[pair] = max(values[pair], price * order.quantity)
    return values.total()


def _check_indexes(book, orders):
    lifetimes = Counter(order.time_in_force for order in orders)
    assert book.day_orders == lifetimes[TimeInForce.DAY]
    assert len(book.auction_orders) == lifetimes[TimeInForce.AT_AUCTION]
    trailing = {order for order in orders if order.conditions and order.conditions.trails()}
    assert {
        trail.order for side in Side for trail in book.stops.trails(side).by_entry()
    } == trailing


def _check_levels(book):
    """Returns the orders in them."""
    levels = [book.stops.triggered, book.parked, book.stops.trailing, book.stops.dormant]
    counts = {
        SHOWN: book.shown_orders,
        HIDDEN: book.hidden_orders,
        STOPPED: book.stops.count - book.stops.trailing.count,
    }
    for place, count in counts.items():
        here = [level for side in Side for level in book.ladder_at(place, side).levels()]
        assert all(level.count for level in here)
        assert sum(level.count for level in here) == count
        levels += here
    for level in levels:
        orders = level.orders()
        assert level.count == len(orders)
        assert level.reserve == sum(order.reserve() for order in orders)
        assert level.quantity + level.reserve == sum(order.quantity for order in orders)
        for order in orders:
            if level.place == SHOWN and (terms := order.conditions):
                assert not terms.hidden
                assert 0 < order.quantity - order.reserve() <= (terms.peak or order.quantity)
    return orders_in(levels)

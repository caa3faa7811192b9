from hypothesis import given
from hypothesis import strategies as st

from tradehall_protocol import Side
from tradehall_protocol.wire.terms import OrderTerms
from tradehall_server.core.admin import busts, control
from tradehall_server.core.rules import NO_LIMITS, Rules
from tradehall_server.engine.market_data.candles import MAX_CANDLES, History


class Market:
    def __init__(self):
        self.exchange = control.open_exchange(Rules(anonymous_limits=NO_LIMITS))
        self._trader = control.join(self.exchange)
        self.trade(0, 1, 100, 1)
        self.book = self.exchange.books[1]

    def trade(self, wait_ms, listing_id, price, quantity):
        self.exchange.clock.now_ns += wait_ms * 10**6
        for side in Side:
            terms = OrderTerms()
            terms.listing_id, terms.order_id, terms.side = listing_id, side, side
            terms.quantity, terms.price = quantity, price
            self.exchange.enter(self._trader, terms)

    def history(self, interval_s):
        return History(self.exchange.matcher.trades, self.book, interval_s)


def row(candle):
    return candle.start_s, candle.open, candle.high, candle.low, candle.close, candle.volume


def naive_candles(trades, interval_s):
    groups = {}
    for trade in trades:
        if trade.listing_id == 1 and not trade.busted:
            groups.setdefault(trade.time_ns // 10**9 // interval_s * interval_s, []).append(trade)
    rows = []
    for start_s, group in groups.items():
        prices, volume = [trade.price for trade in group], sum(t.quantity for t in group)
        rows.append((start_s, prices[0], max(prices), min(prices), prices[-1], volume))
    return rows


trades = st.tuples(st.integers(0, 4000), st.integers(1, 2), st.integers(1, 9), st.integers(1, 9))


@given(st.lists(st.lists(trades | st.integers(0, 99), max_size=5), max_size=10))
def test_polling_gives_the_candles_of_the_trades_that_stand(polls):
    market = Market()
    recent = market.exchange.matcher.trades
    history = market.history(5)
    shown = {candle.start_s: row(candle) for candle in history.candles}
    for events in polls:
        for event in events:
            if isinstance(event, tuple):
                market.trade(*event)
            elif standing := [trade for trade in recent.after(0) if not trade.busted]:
                busts.bust(market.exchange, standing[event % len(standing)].trade_id)
        if (changed := history.catch_up(market.book)) is None:
            history = market.history(5)
            shown, changed = {}, history.candles
        shown |= {candle.start_s: row(candle) for candle in changed}
        assert list(shown.values()) == naive_candles(recent.after(0), 5)


def test_the_interval_fits_the_history_and_the_candles_are_bounded():
    market = Market()
    assert market.history(0).interval_s == 1
    for _ in range(700):
        market.trade(1000, 1, 100, 1)
    assert market.history(0).interval_s == 15
    assert len(market.history(1).candles) == MAX_CANDLES

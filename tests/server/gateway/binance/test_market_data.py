from itertools import pairwise

from tests.server.gateway.binance.client import Rest, Socket


def klines(alice, interval="1m", **params):
    return alice("GET klines", symbol="BTCUSDT", interval=interval, **params)


def test_generated_candles_lead_up_to_the_real_ones_and_are_marked(venue, alice):
    for interval in ("1s", "5m", "1w", "1M"):
        *past, current = klines(alice, interval, limit=300)
        assert len(past) == 299 and {row[11] for row in past} == {"1"}
        assert all(one[6] + 1 == other[0] and one[4] == other[1] for one, other in pairwise(past))
        assert (past[-1][4], current[4], current[8], current[11]) == (
            *["60000.00000000"] * 2,
            1,
            "0",
        )


def test_candles_and_the_ticker_sum_the_trades_and_outlive_a_restart(venue, alice):
    venue.advance(minutes=3)
    venue.seed_book(1, bids={"59990": "0.5"}, asks={"60010": "0.5", "60020": "0.5"})
    venue.buy(1, "0.75")
    venue.sell(1, "0.25")
    first, quiet, _, last = rows = klines(alice, limit=4)
    assert [float(each) for each in quiet[1:6]] == [60_000] * 4 + [0]
    assert [float(each) for each in last[1:6]] == [60_010, 60_020, 59_990, 59_990, 1]
    assert [float(each) for each in last[7:11]] == [60_007.5, 3, 0.75, 45_010]
    assert klines(alice, startTime=first[0] + 1, limit=1) == [quiet]
    day = alice("GET ticker/24hr", symbol="BTCUSDT")
    assert (day["count"], day["priceChange"], day["askQty"]) == (4, "-10.00000000", "0.25000000")
    assert [each["m"] for each in alice("GET aggTrades", symbol="BTCUSDT", limit=2)] == [
        False,
        True,
    ]
    venue.restart()
    assert klines(Rest(venue), limit=4) == rows


def test_depth_events_continue_the_snapshot(venue, alice):
    feed = Socket(venue, "/ws/btcusdt@depth@100ms")
    venue.seed_book(1, bids={"59990": "1", "59980": "1"})
    snapshot = alice("GET depth", symbol="BTCUSDT")
    venue.sell(1, "1.5")
    goal, bids = alice("GET depth", symbol="BTCUSDT"), dict(snapshot["bids"])
    number = snapshot["lastUpdateId"]
    while number < goal["lastUpdateId"]:
        if (event := feed.read())["u"] > number:
            assert event["U"] <= number + 1
            number, bids = event["u"], bids | dict(event["b"])
    assert bids == {"59990.00000000": "0.00000000", "59980.00000000": "0.50000000"}


def test_a_combined_stream_wraps_events_and_closes_candles(venue):
    feed = Socket(venue, "/stream?streams=btcusdt@trade")
    assert feed.ask("SUBSCRIBE", ["btcusdt@kline_1m"]) == {"result": None, "id": 7}
    assert "btcusdt@gossip" in feed.ask("SUBSCRIBE", ["btcusdt@gossip"])["error"]["msg"]
    venue.seed_book(1, asks={"60010": "1"})
    venue.buy(1, "0.5")
    assert feed.read(lambda each: each["stream"] == "btcusdt@trade")["data"]["q"] == "0.50000000"
    venue.advance(minutes=1)
    closed = feed.read(lambda each: each["data"]["k"]["x"])["data"]["k"]
    assert (closed["c"], closed["n"]) == ("60010.00000000", 2)
    feed.ask("UNSUBSCRIBE", ["btcusdt@trade"])
    assert feed.ask("LIST_SUBSCRIPTIONS")["result"] == ["btcusdt@kline_1m"]
    assert not Socket(venue, "/ws/nothing@trade").is_accepted


def test_a_long_sweep_reaches_every_stream_whole_and_in_bounded_pieces(venue, alice, stream):
    levels = 2100  # more than a pair's tape holds, or one event
    venue.seed_book(1, asks={str(60_000 + step): "0.0001" for step in range(levels)})
    depth, trades = Socket(venue, "/ws/btcusdt@depth"), Socket(venue, "/ws/btcusdt@trade")
    order = alice.buy(quantity="0.21", price="63000")
    assert (order["status"], len(order["fills"])) == ("FILLED", 1000)
    told = [stream.user_event() for _ in range(1 + levels)]
    assert (told[0]["x"], told[-1]["X"], told[-1]["z"]) == ("NEW", "FILLED", "0.21000000")
    assert [trades.read()["t"] for _ in range(levels)] == [each["t"] for each in told[1:]]
    events = []
    while sum(len(each["a"]) for each in events) < levels:
        events.append(depth.read())
    assert all(one["u"] + 1 == other["U"] for one, other in pairwise(events))
    assert max(len(each["a"]) for each in events) <= 1000

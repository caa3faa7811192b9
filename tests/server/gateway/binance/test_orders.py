import pytest

from tests.server.gateway.binance.client import BUY, Rest, Socket
from tradehall_client import Side

MARKET = {"type": "MARKET", "price": None, "timeInForce": None}
SELL = {"symbol": "BTCUSDT", "side": "SELL", "quantity": "0.01"}
OCO = SELL | {"aboveType": "LIMIT_MAKER", "abovePrice": "61000"}
OCO |= {"belowType": "STOP_LOSS", "belowStopPrice": "58000"}
WORKING = {"symbol": "BTCUSDT", "workingType": "LIMIT", "workingSide": "BUY"}
WORKING |= {"workingPrice": "59000", "workingQuantity": "0.01", "workingTimeInForce": "GTC"}
WORKING |= {"pendingSide": "SELL", "pendingQuantity": "0.009"}
OTOCO = WORKING | {"pendingAboveType": "LIMIT_MAKER", "pendingAbovePrice": "61000"}
OTOCO |= {"pendingBelowType": "STOP_LOSS", "pendingBelowStopPrice": "58000"}


def states(alice, order_list):
    orders = [alice.order(each["orderId"]) for each in order_list["orders"]]
    return [(each["type"], each["status"]) for each in orders]


def test_an_order_meets_one_of_another_port_and_tells_its_whole_life(venue, alice, stream):
    order = alice.buy(newClientOrderId="mine")
    assert (order["status"], order["price"], order["fills"]) == ("NEW", "59000.00000000", [])
    assert alice.balance("USDT") == (99_410, 590)
    with venue.connect_blocking() as guest:
        guest.enter(Side.SELL, 1, "0.004", "59000")
    amended = alice(
        "PUT order/amend/keepPriority",
        **{"symbol": "BTCUSDT", "orderId": order["orderId"], "newQty": "0.006"},
        newClientOrderId="less",
    )["amendedOrder"]
    assert (amended["qty"], amended["origClientOrderId"]) == ("0.00600000", "mine")
    gone = alice("DELETE order", symbol="BTCUSDT", origClientOrderId="less", newClientOrderId="end")
    assert (gone["status"], gone["cummulativeQuoteQty"]) == ("CANCELED", "236.00000000")
    told = [stream.user_event() for _ in range(4)]
    assert [(each["x"], each["X"], each["c"], each["C"], each["N"]) for each in told] == [
        ("NEW", "NEW", "mine", "", None),
        ("TRADE", "PARTIALLY_FILLED", "mine", "", "BTC"),
        ("REPLACED", "PARTIALLY_FILLED", "less", "mine", None),
        ("CANCELED", "CANCELED", "end", "less", None),
    ]
    [trade] = alice("GET myTrades", symbol="BTCUSDT")
    assert (trade["commission"], trade["isMaker"], trade["id"]) == (
        "0.00000400",
        True,
        told[1]["t"],
    )
    assert alice.balance("BTC") == (1.003996, 0)
    assert venue.order(order["orderId"]).client_id == "mine"


def test_a_market_order_for_an_amount_answers_after_its_whole_sweep(venue, alice):
    venue.seed_book(1, asks={str(60_000 + step): "0.001" for step in range(100)})
    order = alice.buy(**MARKET, quantity=None, quoteOrderQty="3010")
    assert (order["status"], order["executedQty"]) == ("FILLED", "0.05014000")
    assert (len(order["fills"]), order["origQuoteOrderQty"]) == (51, "3010.00000000")
    assert order["timeInForce"] == "GTC"


def test_each_refusal_has_binances_code_and_text(venue, alice):
    venue.seed_book(1, asks={"60001": "1"})
    alice.buy(newClientOrderId="taken")
    stop = {"type": "STOP_LOSS_LIMIT", "stopPrice": "59999"}
    for changes, code, text in [
        ({"quantity": "0.010001"}, -1013, "Filter failure: LOT_SIZE"),
        ({"quantity": "9" * 20}, -1013, "Filter failure: LOT_SIZE"),
        ({"price": "59000.001"}, -1013, "Filter failure: PRICE_FILTER"),
        ({"price": "1e99"}, -1013, "Filter failure: PRICE_FILTER"),
        ({"price": "1"}, -1013, "Filter failure: NOTIONAL"),
        ({"price": "1.000000001"}, -1111, "Parameter 'price' has too much precision."),
        ({"price": "-1"}, -1100, "Illegal characters found in parameter 'price'"),
        ({"quantity": "5"}, -2010, "Account has insufficient balance for requested action."),
        ({"newClientOrderId": "taken"}, -2010, "Duplicate order sent."),
        ({"symbol": "BTCEUR"}, -1121, "Invalid symbol."),
        ({"timeInForce": None}, -1102, "Mandatory parameter 'timeInForce'"),
        ({"type": "MARKET"}, -1106, "Parameter 'price' sent when not required."),
        ({"selfTradePreventionMode": "DECREMENT"}, -1013, "This symbol does not allow"),
        (stop, -2010, "Order would trigger immediately."),
        (
            MARKET | {"type": "LIMIT_MAKER", "price": "60001"},
            -2010,
            "Order would immediately match",
        ),
    ]:
        error = alice.buy(**changes)
        assert (alice.status, error["code"], error["msg"][: len(text)]) == (400, code, text)
    assert len(alice("GET allOrders", symbol="BTCUSDT")) == 1
    assert alice("POST order/test", **BUY) == {}
    assert alice("POST order/test", **BUY | {"price": "1"})["msg"] == "Filter failure: NOTIONAL"
    venue.set_limits("account:alice", max_order_quantity="0.5")
    assert "0.5" in alice.buy(quantity="0.6")["msg"]
    venue.halt(1)
    assert alice.buy()["msg"] == "Market is closed."
    assert alice("GET exchangeInfo", symbol="BTCUSDT")["symbols"][0]["status"] == "HALT"


def test_orders_that_end_by_themselves_expire(alice, stream):
    assert alice.buy(timeInForce="IOC")["status"] == "EXPIRED"
    assert [stream.user_event()["X"] for _ in range(2)] == ["NEW", "EXPIRED"]
    resting = alice.buy()
    alice.buy(side="SELL")
    assert alice.order(resting["orderId"])["status"] == "EXPIRED_IN_MATCH"


def test_cancel_replace_tells_which_half_failed(alice):
    def replace(order_id, mode="STOP_ON_FAILURE", **changes):
        terms = BUY | changes | {"cancelOrderId": order_id, "cancelReplaceMode": mode}
        answer = alice("POST order/cancelReplace", **terms)
        data = answer.get("data", answer)
        return alice.status, answer.get("code"), data["cancelResult"], data["newOrderResult"]

    first = alice.buy()["orderId"]
    assert replace(first) == (200, None, "SUCCESS", "SUCCESS")
    assert replace(first) == (400, -2022, "FAILURE", "NOT_ATTEMPTED")
    assert replace(first + 1, quantity="5") == (409, -2021, "SUCCESS", "FAILURE")
    assert replace(first, "ALLOW_FAILURE") == (409, -2021, "FAILURE", "SUCCESS")


def test_one_leg_of_an_oco_ends_the_other(venue, alice, stream):
    filled = alice("POST orderList/oco", **OCO, listClientOrderId="pair")
    assert alice("GET orderList", origClientOrderId="pair")["listOrderStatus"] == "EXECUTING"
    venue.buy(1, "0.01")
    assert states(alice, filled) == [("LIMIT_MAKER", "FILLED"), ("STOP_LOSS", "EXPIRED")]
    told = [stream.user_event("listStatus") for _ in range(2)]
    assert [(each["C"], each["L"]) for each in told] == [
        ("pair", "EXECUTING"),
        ("pair", "ALL_DONE"),
    ]
    above = {"aboveType": "TAKE_PROFIT", "abovePrice": None, "aboveStopPrice": "62000"}
    cancelled = alice("POST orderList/oco", **OCO | above)
    answer = alice("DELETE order", symbol="BTCUSDT", orderId=cancelled["orders"][1]["orderId"])
    assert [each["status"] for each in answer["orderReports"]] == ["CANCELED"] * 2
    assert states(alice, cancelled) == [("TAKE_PROFIT", "CANCELED"), ("STOP_LOSS", "CANCELED")]
    assert len(alice("GET allOrderList")) == 2


def test_an_otoco_waits_for_its_fill_through_a_restart(venue, alice):
    names = {f"{leg}ClientOrderId": leg for leg in ("working", "pendingAbove", "pendingBelow")}
    bracket = alice("POST orderList/otoco", **OTOCO, **names)
    assert [each["clientOrderId"] for each in bracket["orders"]] == list(names.values())
    assert [each["status"] for each in bracket["orderReports"]] == ["NEW", *["PENDING_NEW"] * 2]
    venue.restart()
    alice = Rest(venue)
    venue.sell(1, "0.01")
    assert states(alice, bracket) == [
        ("LIMIT", "FILLED"),
        ("LIMIT_MAKER", "NEW"),
        ("STOP_LOSS", "NEW"),
    ]
    assert [each["orderListId"] for each in alice("GET openOrderList")] == [bracket["orderListId"]]
    [whole] = alice("DELETE openOrders", symbol="BTCUSDT")
    assert (whole["listOrderStatus"], len(whole["orderReports"])) == ("ALL_DONE", 2)


@pytest.mark.parametrize("kind", ["MARKET", "STOP_LOSS", "TAKE_PROFIT"])
def test_cancelling_the_pending_order_of_an_oto_cancels_the_working_one(alice, kind):
    trigger = {"STOP_LOSS": "58000", "TAKE_PROFIT": "62000"}.get(kind)
    oto = alice("POST orderList/oto", **WORKING, pendingType=kind, pendingStopPrice=trigger)
    alice("DELETE order", symbol="BTCUSDT", orderId=oto["orders"][1]["orderId"])
    assert states(alice, oto) == [("LIMIT", "CANCELED"), (kind, "CANCELED")]


def test_the_websocket_api_has_the_same_routes_and_a_session(venue):
    api = Socket(venue)
    placed = api.signed("order.place", **BUY | {"quantity": 0.01})
    assert [row["count"] for row in placed["rateLimits"][1:]] == [1, 1]
    assert api.ask("userDataStream.subscribe")["status"] == 400
    api.signed("session.logon")
    now = api.ask("time")["result"]["serverTime"]
    [order] = api.ask("openOrders.status", {"timestamp": now})["result"]
    assert order["orderId"] == placed["result"]["orderId"]
    assert "order.dance" in api.ask("order.dance")["error"]["msg"]
    api.send("[")
    assert api.read()["error"]["code"] == -1135


def test_deposits_and_busts_show_in_the_balances(venue, alice, stream):
    venue.deposit("account:alice", "2.5", asset="BTC")
    assert stream.user_event("balanceUpdate")["d"] == "2.50000000"
    assert stream.user_event("outboundAccountPosition")["B"][0]["f"] == "3.50000000"
    venue.seed_book(1, asks={"59000": "1"})
    venue.bust(alice.buy()["fills"][0]["tradeId"])
    held = [stream.user_event("outboundAccountPosition")["B"][0]["f"] for _ in range(2)]
    assert held == ["3.50999000", "3.50000000"]
    assert alice("GET myTrades", symbol="BTCUSDT") == []


@pytest.mark.tradehall("--venue", "crypto")
def test_a_list_that_is_not_known_is_never_taken_for_an_order(tradehall_venue):
    alice = Rest(tradehall_venue)
    assert alice.buy()["orderId"] == 1
    assert alice("DELETE orderList", symbol="BTCUSDT", listClientOrderId="none")["code"] == -2011
    assert alice("POST orderList/oco", **OCO)["listOrderStatus"] == "EXECUTING"
    assert alice.order(1)["status"] == "NEW"


def test_the_operators_reset_and_block_show_in_the_account(venue, alice, stream):
    venue.deposit("account:alice", "2.5", asset="BTC")
    stream.user_event("outboundAccountPosition")
    venue.reset("account:alice")
    held = {row["a"]: row["f"] for row in stream.user_event("outboundAccountPosition")["B"]}
    assert held["BTC"] == "1.00000000"
    venue.block("account:alice")
    assert not alice("GET account")["canTrade"]


def test_an_average_price_keeps_a_ninth_decimal(venue, alice):
    venue.add_instrument(9, base="SOL", quote="BTC", tick="0.000000001")
    venue.seed_book(9, asks={"0.000000013": 5})
    alice.buy(symbol="SOLBTC", quantity="5", price="0.000000013")
    assert alice("GET avgPrice", symbol="SOLBTC")["price"] == "0.000000013"

from random import Random

import pytest

import tradehall_protocol as protocol
from tests.wire import LocalClient, buy, open_venue
from tradehall_protocol.wire import codes
from tradehall_protocol.wire import enums as wire_enums


@pytest.mark.parametrize("stride", [1, 64, 2**32, 2**52])
def test_the_table_behaves_as_a_dict_while_it_grows_and_shrinks(stride):
    random, client, expected = Random(stride), LocalClient(open_venue()), {}
    orders = client.trader.orders
    for step in range(4000):
        order_id = 2**64 - 1 - stride * random.randrange(1500)
        assert (order_id in orders) == (order_id in expected)
        if order_id not in expected and step < 3000:
            client.ask(buy(order_id, 1, 100))
            expected[order_id] = orders.get(order_id)
        elif order_id in expected:
            assert orders.get(order_id) is expected.pop(order_id)
            client.ask(protocol.DeleteOrder(order_id))
    assert (len(orders), list(orders)) == (len(expected), list(expected))
    assert orders.newest(3) == list(expected.values())[:-4:-1]


def test_the_cores_literal_codes_are_the_protocols():
    enums = (
        "Side",
        "OrderType",
        "TimeInForce",
        "SelfTrade",
        "Status",
        "Reason",
        "Phase",
        "Liquidity",
    )
    wire = {member.name: member for name in enums for member in getattr(protocol, name)}
    wire["OK"] = protocol.Reason.NONE
    wire |= {f"ORDER_{member.name}": member for member in wire_enums.OrderState}
    wire |= {f"{member.name}_PORT": member for member in wire_enums.Port}
    literals = {name: value for name, value in vars(codes).items() if name.isupper()}
    bounds = {name for name in literals if name.startswith("MAX_")}
    assert all(literals[name] == wire[name] for name in literals.keys() - bounds)

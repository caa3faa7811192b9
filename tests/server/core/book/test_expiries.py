from random import Random

from tests.server.core.stepped_venue import SteppedVenue
from tests.wire import buy
from tradehall_protocol import DeleteOrder, ReplaceStopOrder
from tradehall_server.core.rules import Rules


def test_orders_expire_by_time_and_then_entry_whatever_has_left_or_changed_meanwhile():
    random, venue = Random(1), SteppedVenue.open(Rules())
    times = {}
    for order_id in range(1000):
        times[order_id] = venue.now_ns + random.randint(1, 200)
        venue.send(1, buy(order_id, 1, 90, stop_price=100, expires_at=times[order_id]))
        venue.send(1, ReplaceStopOrder(random.choice(list(times)), 1, 90, random.randint(100, 110)))
        if random.random() < 0.4:
            venue.send(1, DeleteOrder(deleted := random.choice(list(times))))
            del times[deleted]
    venue.told()
    venue.now_ns += 200
    venue.finish_ticks()
    assert [report.order_id for report in venue.told()[1]] == sorted(times, key=times.get)

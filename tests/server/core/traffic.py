"""Random requests over few ids and prices, so that they collide in every way."""

from tradehall_protocol import (
    DeleteOrder,
    EnterOrder,
    MassCancel,
    ModifyOrderQuantity,
    ReplaceOrder,
    Side,
    Trade,
)

LISTINGS = (1, 2**64 - 1)
ORDER_IDS = (*range(9), 2**63, 2**64 - 1)


def random_request(random):
    listing = LISTINGS[random.random() < 0.15]
    order_id = random.choice(ORDER_IDS)
    quantity = random.randint(0, 12)
    price = 0 if random.random() < 0.03 else random.randint(97, 103)
    side = random.choice(list(Side))
    order_type = int(random.random() < 0.08)
    time_in_force = random.choice([0, 0, 0, 0, 1, 2, 2, 3])
    self_trade = random.choice([0, 0, 1, 2])
    weighted = {
        60: EnterOrder(
            listing, order_id, quantity, price, side, order_type, time_in_force, self_trade
        ),
        7: DeleteOrder(order_id),
        12: ModifyOrderQuantity(order_id, quantity),
        17: ReplaceOrder(order_id, quantity, price),
        3: Trade(listing, order_id, random.choice([-9, -2, 2, 9]), price),
        1: MassCancel(order_id, listing, random.randint(0, 1), random.choice([0, side])),
    }
    return random.choices(list(weighted.values()), list(weighted))[0]

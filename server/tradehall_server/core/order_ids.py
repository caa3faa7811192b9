"""The order ids that each gateway gives out. An account's gateways share one set of open orders.

The SDK numbers its orders below all of these.
"""

from tradehall_protocol import Port

FIX_ORDER_IDS = range(2**62, 2**62 + 2**61)
FIRST_WEB_ORDER_ID = FIX_ORDER_IDS.stop
BINANCE_ORDER_IDS = range(FIRST_WEB_ORDER_ID + 2**60, 2**63)


def usual_port_of(order_id: int) -> Port:
    """A guess, for an order whose journal is too old to say."""
    if order_id >= FIRST_WEB_ORDER_ID:
        return Port.WEB
    return Port.FIX if order_id in FIX_ORDER_IDS else Port.BINARY

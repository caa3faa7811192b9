"""The order ids that each gateway gives out. An account's gateways share one set of open orders.

The SDK numbers its orders below all of these.
"""

FIX_ORDER_IDS = range(2**62, 2**62 + 2**61)
FIRST_WEB_ORDER_ID = FIX_ORDER_IDS.stop

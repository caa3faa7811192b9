"""The cause of each reason and fault, in the Markdown of docs/reference/protocol.md."""

from enum import IntEnum

from tradehall_protocol.wire.enums import Fault, Reason

_REASONS = {
    "NONE": "nothing was refused, or you asked for the cancel",
    "INVALID_SIDE": "side is not `B` or `S`",
    "ZERO_QUANTITY": "the quantity is 0",
    "QUANTITY_TOO_LARGE": "the quantity is above the instrument's `max_quantity`",
    "QUANTITY_TOO_SMALL": "the quantity is below the instrument's `min_quantity`",
    "QUANTITY_OFF_LOT": "the quantity is not a multiple of the lot",
    "ZERO_PRICE": "a limit order has the price 0",
    "PRICE_TOO_LARGE": "the price is above 10^18 on the wire",
    "PRICE_OFF_TICK": "the price is not a multiple of the tick",
    "PRICE_OUTSIDE_BAND": "the price is outside the instrument's band",
    "INVALID_ORDER_TYPE": "order_type is unknown",
    "INVALID_TIME_IN_FORCE": "time_in_force is unknown, or is post only on a market order",
    "INVALID_SELF_TRADE": "self_trade is unknown",
    "DUPLICATE_ORDER_ID": "you have an open order with this id",
    "UNKNOWN_ORDER_ID": "you have no open order with this id",
    "UNKNOWN_LISTING": (
        "the venue has no such listing, or "
        "it has a [scale](protocol.md#scales) and your revision is below 3"
    ),
    "WRONG_SHARD": "the listing trades on another shard",
    "TOO_MANY_BOOKS": "a venue where any listing trades has reached `max_books`",
    "INSTRUMENT_HALTED": "the instrument is halted, and accepts only cancels and reductions",
    "POST_ONLY_WOULD_TRADE": "a post-only order would trade on arrival",
    "BUY_LIMIT_EXCEEDED": "the worst buy position would pass your limit",
    "SELL_LIMIT_EXCEEDED": "the worst sell position would pass your limit",
    "ORDER_SIZE_EXCEEDED": "the quantity is above your `max_order_quantity`",
    "ORDER_NOTIONAL_EXCEEDED": (
        "the order's value is above your `max_order_notional`. It also cancels a stop or an "
        "auction's order whose price turns out too high"
    ),
    "MESSAGE_RATE_EXCEEDED": "you have passed your `max_messages_per_second`",
    "TOO_MANY_OPEN_ORDERS": (
        "you have reached your `max_open_orders`, and this order would stay open"
    ),
    "VENUE_FULL": "all traders together hold as many open orders as they may",
    "TRADER_BLOCKED": "the operator has blocked you",
    "TRADE_NOT_PERMITTED": "you may not send Trade",
    "POSITION_TOO_LARGE": "a Trade would take the net position past 10^18",
    "INVALID_SUBJECT": "a Query's subject, or a Subscribe's detail, is unknown",
    "TOO_MANY_SUBSCRIPTIONS": (
        "the connection has 1,000 subscriptions of this kind, full or conflated"
    ),
    "MARKET_CLOSED": "the instrument is closed, and accepts only cancels and reductions",
    "NOT_ALLOWED_IN_CALL": "an immediate-or-cancel or fill-or-kill order came during a call",
    "STOP_ALREADY_REACHED": "the last trade is at or past the stop price",
    "CONFLICTING_STOP_TERMS": (
        "the order has more than one of stop_price, trail_amount and trail_percent"
    ),
    "INVALID_STOP_PRICE": "the stop price is 0, off the tick or outside the band",
    "INVALID_TRAIL": "trail_amount is off the tick, or trail_percent is 100% or more",
    "NO_PRICE_TO_TRAIL": "the instrument has not traded, and has no reference price",
    "TOO_MANY_TRAILING_STOPS": (
        "only in old journals, whose rules allowed an instrument 10,000 trailing stops"
    ),
    "TIME_IN_FORCE_NOT_FOR_STOP": (
        "a stop is post only or at auction, or a pair is neither good till cancelled nor day"
    ),
    "NOT_A_WAITING_STOP": (
        "a ReplaceStopOrder names a trailing stop, or an order that is not a waiting stop"
    ),
    "INVALID_PEAK": "the peak is not a valid quantity, or the order is hidden too",
    "TOO_MANY_PEAKS": "the quantity is more than 10,000 peaks",
    "HIDDEN_SIZE_CANNOT_REST": (
        "a market, immediate-or-cancel or fill-or-kill order has a peak or is hidden"
    ),
    "EXPIRY_PASSED": "expires_at is not in the future",
    "EXPIRY_NOT_ALLOWED": (
        "expires_at is after the year 2262, or is on a day order, an at-auction order or one "
        "that cannot rest"
    ),
    "LIMIT_NOT_BEYOND_STOP": (
        "a selling pair's limit or take-profit must be above its stop, and a buying pair's below"
    ),
    "INSUFFICIENT_CASH": (
        "your [cash](money.md#what-cash-allows) cannot cover this buy. It also cancels an open "
        "buy that turns out not to be covered"
    ),
    "INSUFFICIENT_BALANCE": (
        "on a [pair](money.md#pairs-and-balances), your free balance cannot cover this order. It "
        "also cancels an open one that is no longer covered"
    ),
    "NOTIONAL_TOO_SMALL": "the order is worth less than the instrument's `min_notional`",
    "REFUSED_BY_RULE": (
        "a [sandbox's rule](sandbox.md#actions) refused it, and named no other reason"
    ),
    "REFUSED_BY_PORT": "the FIX port could not make an order of its fields, and its Text says why",
    "TOO_MANY_LEVELS": "a SubscribeConflated asks for more than 100 levels",
    "INVALID_INTERVAL": "a SubscribeConflated's interval_ms is not from 1 to 60,000",
    "SUBSCRIPTIONS_FULL": (
        "the venue has [`max_total_subscriptions`](limits.md) of this kind, and the connection "
        "has its own 10"
    ),
    "ORDERS_NOT_REMEMBERED": "a HistoryQuery came from a raw guest",
    "REMAINDER_MAY_NOT_REST": "a market or immediate-or-cancel order had quantity left",
    "COULD_NOT_FILL_WHOLE": "a fill-or-kill order could not trade its whole quantity",
    "SELF_TRADE_PREVENTED": "the order would have traded with another of yours",
    "CANCELLED_BY_OPERATOR": (
        "you were blocked or reset, your account was removed, or a sandbox's rule cancelled the"
        " order"
    ),
    "DISCONNECTED": "your connection ended, and your orders do not outlive it",
    "DELISTED": "the instrument is no longer listed",
    "EXPIRED": "the order's time came, or it was a day order at the close",
    "AUCTION_ENDED": "an at-auction order had quantity left after the uncross",
    "CANCELLED_BY_OTHER_LEG": "the other leg of its pair traded, fired or was cancelled",
    "WOULD_LEAVE_CORRIDOR": "a fill-or-kill order would trade outside the price corridor",
    "STOP_TRIGGERED": "on a Replaced report: the stop is now an ordinary order",
    "WAITS_FOR_ENTRY": "a bracket's exit can be cancelled, but not changed, until its entry fills",
    "ENTRY_FILLED": "on a Replaced report: a bracket's exit is now active",
    "ENTRY_NOT_FILLED": "the entry of this exit's bracket ended before it had filled whole",
    "GROSS_LIMIT_EXCEEDED": (
        "the order would raise your [gross notional](risk.md#money-limits), or a group's, past "
        "`max_gross_notional`"
    ),
    "NET_LIMIT_EXCEEDED": ("the same, for `max_net_notional`"),
    "CLOSE_ONLY": (
        "you or your group are [close-only](risk.md#loss-and-close-only), and this is no closing "
        "order. It also cancels such orders"
    ),
    "WOULD_NOT_REDUCE": ("a reduce-only order, or a sell without `may_short`, is no closing order"),
    "OUTSIDE_COLLAR": ("the price is more than `collar_percent` from the last price"),
    "DUPLICATE_TRADE_ID": (
        "with `unique_trade_ids`, a Trade has an earlier one's id but another quantity or price"
    ),
    "POSITION_REDUCED": (
        "on a Replaced or Cancelled report: a reduce-only order has shrunk with its position"
    ),
}
_FAULTS = {
    "UNSUPPORTED_VERSION": "the header's version is not 0 or 1",
    "UNKNOWN_TYPE": "the type is not one that a client sends",
    "WRONG_SIZE": "payload_size does not fit the type",
    "FRAME_TOO_LARGE": "payload_size is past the [limit](limits.md)",
    "TIMED_OUT": (
        "a frame was not finished in time, no logon came in time, or three heartbeats were missed"
    ),
    "LOGON_REQUIRED": "the venue admits only accounts",
    "LOGON_REFUSED": (
        "the name or token is wrong. It also ends a session when the account is removed, its "
        "token changes, or guests are no longer admitted"
    ),
    "LOGON_THROTTLED": "too many logons [have failed](venue.md#accounts), so try again later",
    "LOGON_NOT_FIRST": "a Logon came after a frame other than Hello",
    "SUPERSEDED": "the account logged on elsewhere",
    "TOO_MANY_CONNECTIONS": (
        "the server has [no room](limits.md#room-for-accounts-and-the-operator) for the connection"
    ),
}
MEANINGS: dict[type[IntEnum], dict[str, str]] = {Reason: _REASONS, Fault: _FAULTS}

"""Orders and books in words, from their JSON, for `admin` and `journal`."""

from itertools import zip_longest

from tradehall_server.operator.display import Table, name_of
from tradehall_server.operator.transport import Json

_USUAL_TERMS = {
    "order_type": "limit",
    "time_in_force": "good_till_cancelled",
    "self_trade": "allow",
}
_TERMS = (
    *("time_in_force", "self_trade", "stop_price", "trail_amount", "trail_percent", "peak"),
    *("hidden", "reduce_only", "expires_at", "other_leg_id", "takes_profit", "entry_order_id"),
)
_WORDS = {
    "new": "accepted",
    "rejected": "refused",
    "fill": "filled",
    "partial_fill": "filled",
    "replaced": "changed to",
    "request_rejected": "change refused",
}


def tabulate_orders(answer: Json) -> Table:
    lines = [
        order
        | {"id": order["exchange_order_id"], "time": order["entered_at"], "trader": name_of(order)}
        | {"quantity": order["total_quantity"], "filled": order["filled_quantity"]}
        | {"client_id": _printable(order["client_id"]), "name": _listing(order)}
        for order in answer["orders"]
    ]
    columns = "id time trader port client_id name side quantity price filled state reason"
    return Table(columns, lines, "no orders")


def tabulate_book(book: Json) -> Table:
    lines = [
        {"bid_orders": bid.get("orders"), "buying": bid.get("quantity"), "bid": bid.get("price")}
        | {"ask": ask.get("price"), "selling": ask.get("quantity"), "ask_orders": ask.get("orders")}
        for bid, ask in zip_longest(book["bids"], book["asks"], fillvalue=Json())
    ]
    empty = f"the book of {book['name']} is empty"
    return Table("bid_orders buying bid ask selling ask_orders", lines, empty)


def summarise_order(order: Json) -> str:
    who = f"{name_of(order)}, as {_printable(order['latest_client_id'])}"
    return (
        f"{who}: {_asked(order)}, {order['filled_quantity']} filled, {order['state']}{_why(order)}"
    )


def tell_story(order: Json) -> str:
    title = f"order {order['exchange_order_id']}" if order["exchange_order_id"] else "an order"
    terms = "".join(
        f", {key}" if order[key] is True else f", {key} {order[key]}"
        for key in _TERMS
        if order[key] and order[key] != _USUAL_TERMS.get(key)
    )
    filled = f"{order['filled_quantity']} filled"
    if order["average_price"]:
        filled += f" at an average of {order['average_price']}, with fees of {order['fees']}"
    lines = [
        f"{title} of {name_of(order)}: {_asked(order)}{terms}",
        f"It came by the {order['port']} port, as {_printable(order['client_id'])}.",
        f"It is {order['state']}{_why(order)}: {filled}, and {order['open_quantity']} open.",
        *map(_tell_event, order["events"]),
    ]
    if not order["has_all_events"]:
        lines.append("Not all of its events are here.")
    return "\n".join(lines)


def _tell_event(event: Json) -> str:
    status = event["status"]
    what = f"{_WORDS.get(status, status)} {event['quantity']} at {_price(event)}"
    if event["reason"] == "stop_triggered":
        return f"  {event['time']}  triggered"
    if status == "request_rejected":
        what = _WORDS[status]
    details = [
        event["stop_price"] and f"stop {event['stop_price']}",
        event["trade_id"] and f"trade {event['trade_id']}, {event['liquidity']}",
        event["fee"] and f"fee {event['fee']}",
        event["busted"] and "later busted",
        event["client_id"] and f"as {_printable(event['client_id'])}",
        f"{event['open_quantity']} open",
    ]
    return f"  {event['time']}  {', '.join(filter(None, [what + _why(event), *details]))}"


def _asked(order: Json) -> str:
    return f"{order['side']} {order['total_quantity']} {_listing(order)} at {_price(order)}"


def _why(told: Json) -> str:
    causes = (told["reason"] and told["reason"].replace("_", " "), told["breach"])
    return f" ({'; '.join(filter(None, causes))})" if told["reason"] else ""


def _price(told: Json) -> str:
    return str(told["price"] or "the market")


def _listing(order: Json) -> str:
    return str(order["name"] or f"listing {order['listing_id']}")


def _printable(text: str) -> str:
    """A client chooses its ids, and a terminal must not act on them."""
    return "".join(each if each.isprintable() else "\ufffd" for each in text)

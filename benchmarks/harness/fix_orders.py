"""A FIX client's bytes, in which every second order fills the one before it."""

from tradehall_apps.load.fix import seal, sending_time


def fix_messages(orders: int, credentials: str = "", version: str = "FIX.4.4") -> list[bytes]:
    """A Logon, the orders, and a Logout."""
    now = sending_time()
    order = "11={}|21=1|55=1|54={}|38=10|40=2|44=55.25|60={}|"
    bodies = [("A", f"98=0|108=600|{credentials}")]
    bodies += [("D", order.format(number, 1 + number % 2, now)) for number in range(orders)]
    bodies.append(("5", ""))
    return [
        seal(
            f"35={kind}|34={number}|49=BENCH|52={now}|56=TRADEHALL|{body}".replace("|", "\x01"),
            version,
        )
        for number, (kind, body) in enumerate(bodies, 1)
    ]

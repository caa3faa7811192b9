"""A message, and what can be wrong with one."""

from enum import StrEnum
from typing import NamedTuple


class Action(StrEnum):
    ADD = "A"
    MODIFY = "M"
    DELETE = "X"


class Message(NamedTuple):
    action: Action
    order_id: int
    side: int
    quantity: int
    price: int

    def cells(self) -> list[str]:
        action, order_id, side, quantity, price = self
        return [action, str(order_id), chr(side), str(quantity), str(price)]


class Fault(StrEnum):
    INVALID_ACTION = "Invalid Action"
    INVALID_ORDER_ID = "Invalid Order ID"
    INVALID_SIDE = "Invalid Side"
    INVALID_QUANTITY = "Invalid Quantity"
    INVALID_PRICE = "Invalid Price"
    INVALID_LENGTH = "Invalid message length"
    DUPLICATE_ID = "Duplicate Order ID"
    MODIFY_MISMATCH = "Modify Error: Order ID or Side mismatch"
    DELETE_MISMATCH = "Delete Error: Order ID or Side or Quantity or Price mismatch"


Faults = tuple[Fault, ...]


def is_ignored(faults: Faults) -> bool:
    """An ignored message writes no line of the OrderBook. A modify or delete that misses does."""
    return faults not in ((), (Fault.MODIFY_MISMATCH,), (Fault.DELETE_MISMATCH,))


def remark(faults: Faults) -> str:
    if not faults:
        return "Okay done."
    return ". ".join([*faults, "Message ignored"] if is_ignored(faults) else faults) + "."

"""What can be wrong with a message as a whole."""

from enum import Enum


class RejectReason(Enum):
    """A SessionRejectReason, with its name in the standard."""

    INVALID_TAG = 0, "Invalid tag number"
    MISSING_TAG = 1, "Required tag missing"
    FOREIGN_TAG = 2, "Tag not defined for this message type"
    EMPTY_VALUE = 4, "Tag specified without a value"
    WRONG_VALUE = 5, "Value is incorrect (out of range) for this tag"
    WRONG_FORMAT = 6, "Incorrect data format for value"
    WRONG_COMP_ID = 9, "CompID problem"
    WRONG_TIME = 10, "SendingTime accuracy problem"
    INVALID_TYPE = 11, "Invalid MsgType"
    REPEATED_TAG = 13, "Tag appears more than once"
    MISPLACED_TAG = 14, "Tag specified out of required order"
    MISPLACED_IN_GROUP = 15, "Repeating group fields out of order"
    WRONG_COUNT = 16, "Incorrect NumInGroup count for repeating group"


class RejectError(Exception):
    """The message gets a session-level Reject."""

    def __init__(
        self, reason: RejectReason, tag: int | str | None = None, detail: str = ""
    ) -> None:
        self.code, name = reason.value
        self.tag = tag
        self.text = f"{name}: {detail}" if detail else name
        super().__init__(f"{self.text} (tag {tag})" if tag else self.text)

"""A well-formed request that is not carried out, and FIX's codes for the core's reasons."""

from tradehall_protocol import Reason

# Values of OrdRejReason. OTHER is the same in every kind of refusal.
UNSUPPORTED = 11
OTHER = 99
_REJECT_CODES = {
    1: (Reason.UNKNOWN_LISTING, Reason.WRONG_SHARD, Reason.TOO_MANY_BOOKS),
    2: (Reason.INSTRUMENT_HALTED, Reason.MARKET_CLOSED),
    3: (
        *(Reason.BUY_LIMIT_EXCEEDED, Reason.SELL_LIMIT_EXCEEDED, Reason.TOO_MANY_OPEN_ORDERS),
        *(Reason.ORDER_SIZE_EXCEEDED, Reason.ORDER_NOTIONAL_EXCEEDED, Reason.INSUFFICIENT_CASH),
        *(Reason.INSUFFICIENT_BALANCE, Reason.GROSS_LIMIT_EXCEEDED, Reason.NET_LIMIT_EXCEEDED),
        *(Reason.CLOSE_ONLY, Reason.WOULD_NOT_REDUCE),
    ),
    4: (Reason.EXPIRY_PASSED,),
    UNSUPPORTED: (
        *(Reason.INVALID_TIME_IN_FORCE, Reason.NOT_ALLOWED_IN_CALL, Reason.EXPIRY_NOT_ALLOWED),
        *(Reason.TIME_IN_FORCE_NOT_FOR_STOP, Reason.HIDDEN_SIZE_CANNOT_REST),
    ),
    13: (
        *(Reason.ZERO_QUANTITY, Reason.QUANTITY_OFF_LOT),
        *(Reason.QUANTITY_TOO_LARGE, Reason.QUANTITY_TOO_SMALL, Reason.NOTIONAL_TOO_SMALL),
    ),
}


class RefusalError(Exception):
    """A well-formed request that is not carried out. The code depends on the kind of answer."""

    def __init__(
        self, text: str, code: int | str | None = OTHER, reason: Reason = Reason.NONE
    ) -> None:
        super().__init__(text)
        self.reason = reason
        self.code = code


def refusal(reason: Reason, text: str | None = None) -> RefusalError:
    code = next((code for code, reasons in _REJECT_CODES.items() if reason in reasons), OTHER)
    return RefusalError(text or reason.text, code, reason)

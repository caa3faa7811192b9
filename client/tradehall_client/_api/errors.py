"""What can go wrong. A LocalError is the caller's doing, and a RemoteError is not."""

from collections.abc import Sequence

from tradehall_client._api.limits import Breach
from tradehall_client._api.records import OpenOrder, Position
from tradehall_protocol import Fault, Reason


class TradehallError(Exception):
    """The base of every error that the SDK raises."""


class LocalError(TradehallError, ValueError):
    """The call itself is wrong. Nothing was sent."""


class RemoteError(TradehallError):
    """The venue refused, or could not be reached."""


class RejectedError(RemoteError):
    """The venue refused a request, which has changed nothing. A limit gives a `breach`."""

    def __init__(
        self,
        text: str,
        *,
        reason: Reason = Reason.NONE,
        order_id: int = 0,
        breach: Breach | None = None,
    ) -> None:
        super().__init__(text)
        self.reason = reason
        self.breach = breach
        self.order_id = order_id


class OutcomeUnknownError(RemoteError):
    """The request was sent once, and the venue can no longer say what became of it."""

    def __init__(self, text: str, *, order_id: int = 0) -> None:
        super().__init__(text)
        self.order_id = order_id


class DisconnectedError(RemoteError, ConnectionError):
    """There is no connection, and the SDK has stopped trying. `fault` is the server's, if any."""

    def __init__(self, text: str, *, fault: Fault | None = None) -> None:
        super().__init__(text)
        self.fault = fault


class ReportsMissedError(TradehallError):
    """Reports are missing here. Those after it follow from `open_orders` and `positions`."""

    def __init__(
        self,
        text: str,
        *,
        open_orders: Sequence[OpenOrder] = (),
        positions: Sequence[Position] = (),
    ) -> None:
        super().__init__(text)
        self.open_orders = list(open_orders)
        self.positions = list(positions)


class TradesMissedError(TradehallError):
    """A stream of public trades has a gap at this point. It can be read on from."""

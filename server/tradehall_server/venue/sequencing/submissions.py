# mypyc: compile
"""The requests that an adapter carries out one at a time, gathered to be journalled together."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u64

from tradehall_server.core.exchange import Exchange
from tradehall_server.core.records.record import Origin
from tradehall_server.core.report_sink import ReportSink
from tradehall_server.core.traders.trader import Trader
from tradehall_server.engine.origins import apply_with_origin, write_client_ids


@final
class Submissions(ReportSink):
    """A run of one trader's requests at one time becomes one command, as a binary read does.

    `on_run` is given the trader, the frames, their port and client ids, their time, and the
    `monotonic` time of the first.
    """

    def __init__(
        self,
        exchange: Exchange,
        monotonic: Callable[[], float],
        on_run: Callable[[Trader, bytes, int, bytes, int, float], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        self._exchange: Final = exchange
        self._monotonic = monotonic
        self._on_run = on_run
        self._on_error = on_error
        self._trader: Trader | None = None
        self._time_ns: i64 = 0
        self._started = 0.0
        self._frames: Final = BytesWriter()
        self._client_ids: Final = BytesWriter()
        self._port: i64 = 0
        self._reason: i64 = 0

    def submit(self, trader: Trader, frame: bytes, origin: Origin) -> i64:
        """Carry out a big-endian request at the clock's last reading. Returns its reason."""
        exchange = self._exchange
        is_same_sender = trader is self._trader and origin.port == self._port
        if not is_same_sender or exchange.clock.now_ns != self._time_ns:
            self.end_run()
            self._port = origin.port
            self._trader = trader
            self._time_ns = exchange.clock.now_ns
            self._started = self._monotonic()
        try:
            apply_with_origin(exchange, trader, self, frame, 0, origin)
        except Exception as error:
            self._on_error(error)
        self._frames.write(frame)
        write_client_ids(self._client_ids, origin)
        return self._reason

    def end_run(self) -> None:
        """Call it before any other command, and before any output."""
        trader = self._trader
        if trader is not None:
            frames, client_ids = self._frames.getvalue(), self._client_ids.getvalue()
            self._client_ids.truncate(0)
            self._frames.truncate(0)
            self._trader = None
            self._on_run(trader, frames, self._port, client_ids, self._time_ns, self._started)

    def respond(self, request_id: u64, reason: i64) -> None:
        self._reason = reason

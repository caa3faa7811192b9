"""The trading port's connections where there are rules or a transcript."""

from tradehall_server.gateway.binary.connection import BinaryConnection, TradingPort
from tradehall_server.gateway.sandboxed import Sandboxed
from tradehall_server.sandbox.binary_text import BinaryReader
from tradehall_server.sandbox.rules import Request
from tradehall_server.sandbox.sandbox import Sandbox


class SandboxedBinaryConnection(Sandboxed, BinaryConnection):
    def __init__(self, port: TradingPort, sandbox: Sandbox) -> None:
        super().__init__(port)
        self.enter_sandbox(sandbox, BinaryReader(), BinaryReader())
        self._outbox.deliver = self.write

    def leave_gap(self, request: Request) -> bool:
        instrument = request.instrument
        return instrument is not None and self.entrance.depth.skip_sequence(instrument.listing_id)

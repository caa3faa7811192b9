"""The FIX port where there are rules or a transcript."""

from tradehall_server.gateway.fix.sandboxed.connection import SandboxedFixConnection

__all__ = ["SandboxedFixConnection"]

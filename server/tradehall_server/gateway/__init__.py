"""Sockets and sessions: the binary trading port, the market data feed and FIX."""

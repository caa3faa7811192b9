"""Binance's Spot API, as its clients see it. See docs/reference/binance.md."""

"""Reads a market data feed, from a file or live, and sums it up by listing."""

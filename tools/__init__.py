"""Tools for working on Tradehall. They are not installed."""

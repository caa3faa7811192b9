"""Books, trades and trading status."""

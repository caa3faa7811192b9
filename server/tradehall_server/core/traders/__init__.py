"""Who trades: each trader's orders, positions and cash."""

"""The trading port, which speaks the packed binary protocol."""

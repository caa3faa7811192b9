"""Commands in, bytes out: the core with its codecs and snapshots. Deterministic, with no I/O."""

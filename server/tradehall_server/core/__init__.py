"""Risk, books and matching: a deterministic state machine with no I/O, clock or log."""

"""The log of commands and its snapshots: where they are stored, written and replayed."""

"""What `tradehall replay` runs; see docs/reference/replay.md. It is no part of the SDK's API."""

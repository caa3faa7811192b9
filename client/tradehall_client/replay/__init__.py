"""What `tradehall replay` runs. It is no part of the SDK's API; docs/replay.md has the command."""

"""What `tradehall load` runs. It is no part of the SDK's API; docs/load.md has the command."""

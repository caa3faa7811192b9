"""What `tradehall load` runs; see docs/reference/load.md. It is no part of the SDK's API."""

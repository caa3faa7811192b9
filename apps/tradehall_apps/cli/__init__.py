"""The `tradehall` command: one module for each subcommand."""

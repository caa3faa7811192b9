"""The terminal trader. docs/reference/terminal.md is its manual."""

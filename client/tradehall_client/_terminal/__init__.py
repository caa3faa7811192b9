"""The terminal trader. docs/terminal.md is its manual."""

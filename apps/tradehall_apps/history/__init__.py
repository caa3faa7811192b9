"""Turns a recorded market's file into events for the core. See docs/reference/history.md."""

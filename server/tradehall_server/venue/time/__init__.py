"""The venue's clock, and the work that falls due by it."""

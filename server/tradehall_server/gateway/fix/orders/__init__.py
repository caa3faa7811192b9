"""Order entry, and the reports on each order."""

"""The venue's memory of each order: its terms, how it stands, and what happened to it."""

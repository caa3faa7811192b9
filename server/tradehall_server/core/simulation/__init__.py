"""Traders that the venue plays itself: a sandbox's house, and a recorded market."""

"""Plays a recorded market on a running venue."""

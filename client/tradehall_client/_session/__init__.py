"""Connections, and the sessions that outlast them."""

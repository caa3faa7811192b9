"""Requests in bulk, for the load tester and replay. No part of the public API."""

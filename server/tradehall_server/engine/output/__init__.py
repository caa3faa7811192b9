"""Responses, reports and the answers to queries, as bytes."""

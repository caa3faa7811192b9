"""The Tradehall SDK."""

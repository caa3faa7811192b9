"""The HTTP port: console, operator API, health and metrics. See docs/reference/web.md."""

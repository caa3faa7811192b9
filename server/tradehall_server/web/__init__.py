"""The HTTP listener: the console, the operator's API, health and metrics. See docs/web.md."""

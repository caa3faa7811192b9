"""The Tradehall exchange. Its public Python API is `tradehall_server.testing`."""

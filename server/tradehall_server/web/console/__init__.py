"""The trading console's side of the server."""

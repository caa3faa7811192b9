"""Applications that join the readers of `files` to the client, and trade on a running venue."""

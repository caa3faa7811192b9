"""A running venue and its configuration: what every front end talks to."""

"""FIX 4.2 to 4.4, as an adapter onto the venue. Only `port` and its imports need the extra."""

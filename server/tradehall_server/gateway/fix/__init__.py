"""FIX 4.4, as an adapter onto the venue. Only `port` and what it imports need the extra."""

"""From a call to its frame, and from the replies to its outcome."""

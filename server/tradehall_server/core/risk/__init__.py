"""Whether a request may go to the matcher."""

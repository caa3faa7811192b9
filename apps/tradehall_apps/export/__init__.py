"""What a journal holds, as tables."""

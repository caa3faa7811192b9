"""What a user calls, and what comes back."""

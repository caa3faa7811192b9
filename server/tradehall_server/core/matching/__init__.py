"""What trades with what, and when orders end."""

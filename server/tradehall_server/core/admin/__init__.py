"""What the operator and the venue itself do."""

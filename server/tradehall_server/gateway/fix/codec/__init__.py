"""FIX messages from bytes and to bytes, and what each version allows."""

"""The signed routes, and the user data stream. They keep no order of their own."""

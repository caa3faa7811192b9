"""HTTP and WebSocket on one socket, from bytes to calls and back."""

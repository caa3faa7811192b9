"""FIX's session layer: its protocol, and the state that outlasts a connection."""

"""What is stored: commands, their batches, and snapshots."""

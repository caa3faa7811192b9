"""The sequencer, which has no event loop. Front ends reach it through the entrance."""

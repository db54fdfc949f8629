"""Sound files: decoding whatever a user brings, and writing stems and mixes."""

"""Listen while people play: the same actors, round after round, on the last few seconds."""

"""Follow a score that the user brings through the recording."""

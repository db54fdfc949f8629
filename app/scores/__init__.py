"""Reading a score that the user brings, and fitting it to the recording."""

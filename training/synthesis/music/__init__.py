"""Makes the notes to be played: line-ups, arrangements, and their timing in performance."""

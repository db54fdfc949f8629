"""Sound that has no pitch: drum strokes, speech and applause."""

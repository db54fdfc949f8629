"""The marks of a score: dynamics, articulation, pedal, tempo and chord symbols."""

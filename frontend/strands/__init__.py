"""Strands, which are partials followed through time, and their harmonic grouping."""

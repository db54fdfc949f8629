"""Beats, bars and metre, from the notes."""

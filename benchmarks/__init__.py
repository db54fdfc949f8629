"""Measurements. docs/figures.md gives each command with its current result."""

"""Instrument agents, their template banks, phase tracking and timbre models."""

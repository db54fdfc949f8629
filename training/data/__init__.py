"""Reads the sources: scores, single notes, real phrases, drum hits and speech."""

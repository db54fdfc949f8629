"""A result: the scene in memory, and its folder, summary, tables and printed files on disk."""

"""The hearout command."""

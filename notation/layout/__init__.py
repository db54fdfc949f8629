"""From played notes to a score: quantising, keys, spelling, voices and staves."""

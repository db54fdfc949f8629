"""Practice tracks: a result's stems, mixed, slowed, transposed and counted in."""

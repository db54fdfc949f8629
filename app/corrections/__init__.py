"""A musician's corrections to a result: making them, letting the other notes follow, and saving them."""

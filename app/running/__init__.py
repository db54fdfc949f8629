"""What a user asks for, and the actors that are spawned to answer it."""

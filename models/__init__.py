"""Every trained network and fitted weight that ships, their loader, and the manifest of where each came from."""

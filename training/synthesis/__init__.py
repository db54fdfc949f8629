"""Makes labelled sound of the sources: players, rooms, and the sets of clips that the networks train on."""

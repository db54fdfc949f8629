"""The hypothesis network of Kashino and others: players, beats, chords and labelled notes."""

"""Read the parts and the form of a MusicXML or MIDI file."""

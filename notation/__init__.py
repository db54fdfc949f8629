"""Written music: notes laid out as a score, written as MusicXML, MIDI and PDF, and read from MusicXML and MIDI."""

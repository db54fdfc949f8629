"""What every package builds on: units, note types, settings, names and errors."""

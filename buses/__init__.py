"""What the actors share: units, note types, settings, messages, the two buses and the activity log."""

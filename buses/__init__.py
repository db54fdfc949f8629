"""What joins the actors: their shell, the two buses, the messages and the activity log."""

"""The page that shows a result. Saved as report.html it needs no server; the inspector adds editing to it."""

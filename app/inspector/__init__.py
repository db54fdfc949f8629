"""The page that shows a run, served live or saved as report.html."""

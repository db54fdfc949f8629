"""One script for each thing that is trained, fitted or measured, and the training loop that they share."""

"""That search on a grid of parameters."""

"""Where runs end up: the search for attractors, and what is built on it."""

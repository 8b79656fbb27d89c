"""`diagram`: which branches to start, switch at and give up."""

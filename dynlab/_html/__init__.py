"""A result as one page to explore, which works offline."""

"""The one search for where runs settle, and the exponents and basins that rest on it."""

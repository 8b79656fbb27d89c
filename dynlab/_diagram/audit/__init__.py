"""Checking those branches against the search for attractors."""

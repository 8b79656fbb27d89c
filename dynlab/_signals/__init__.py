"""Shifts and early warnings in measured series."""

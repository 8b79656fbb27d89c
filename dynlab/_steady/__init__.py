"""Solving for equilibria, and for a cycle near a guess."""

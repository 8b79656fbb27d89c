"""Tracing the curves of bifurcations in a plane."""

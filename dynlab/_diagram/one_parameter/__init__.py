"""Tracing every branch along one parameter, each once."""

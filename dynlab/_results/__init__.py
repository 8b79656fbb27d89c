"""Immutable results, whose fields are those of their JSON documents."""

"""Compiled time integration."""

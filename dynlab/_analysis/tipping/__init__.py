"""Following an attractor as a parameter rises and falls."""

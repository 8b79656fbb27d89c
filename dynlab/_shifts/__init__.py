"""`shifts`: following an attractor as a parameter rises and falls."""

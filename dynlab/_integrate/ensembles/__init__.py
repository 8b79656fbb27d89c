"""Many runs at once, on vector lanes."""

"""For each kind of result that has a figure, a module of that name with its `drawing`."""

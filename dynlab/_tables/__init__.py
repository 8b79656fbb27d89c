"""For each kind of result, a module of that name with its `tables` and its printed `summary`."""

"""Single runs of a flow or a map."""

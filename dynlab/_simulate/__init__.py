"""`simulate`: runs from the start, with ramps, drivers and noise."""

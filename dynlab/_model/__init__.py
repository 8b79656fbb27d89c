"""Models: their text, their expression graph and their structure."""

"""`crosscheck`: a second opinion from PyCont."""

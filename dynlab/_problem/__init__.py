"""A model made ready for analysis: free parameters, faces and scales."""

"""A Gaussian process that stands in for a slow model, and chooses its own calls."""

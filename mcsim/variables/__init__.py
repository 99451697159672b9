"""Random variables: their distributions, correlation and random streams."""

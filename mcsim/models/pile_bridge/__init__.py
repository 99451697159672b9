"""Pile groups on nonlinear springs, alone or under a steel portal pier."""

"""Importance sampling, subset simulation, and `auto`, which checks one by the other."""

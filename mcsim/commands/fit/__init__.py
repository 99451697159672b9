"""Fits distributions to test results."""

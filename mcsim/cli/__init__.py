"""The command line: a thin layer on the public API."""

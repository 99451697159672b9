"""The release, for the package's metadata and for workers to compare."""

__version__ = "0.1.0"

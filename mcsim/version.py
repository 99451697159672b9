"""The release, for the package's metadata, for result folders and for workers to compare."""

__version__ = "0.2.0"

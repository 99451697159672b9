"""Reports on result folders, and drawings of structures."""

"""Reads and checks what users write: TOML, CSV, paths and ranges."""

"""Reads and checks what users write: TOML, tables, boring logs, paths and ranges."""

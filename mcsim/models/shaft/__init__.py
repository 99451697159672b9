"""The wall of a braced excavation, dug in stages."""

"""A braced excavation."""

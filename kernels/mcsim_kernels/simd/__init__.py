"""Vector types, and elementary functions on them."""

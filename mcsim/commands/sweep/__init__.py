"""`mcsim sweep`: every design of a grid or a list."""

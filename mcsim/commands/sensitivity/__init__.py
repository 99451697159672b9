"""`mcsim sensitivity`: which variables matter."""

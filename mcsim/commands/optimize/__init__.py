"""`mcsim optimize`: the design with the least mean of a response."""

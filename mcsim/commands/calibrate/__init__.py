"""`mcsim calibrate`: partial factors for a target reliability."""

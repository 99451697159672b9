"""`mcsim bench`: how fast each model runs on this machine."""

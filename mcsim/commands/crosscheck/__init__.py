"""`mcsim crosscheck`: FORM beside simulation."""

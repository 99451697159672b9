"""`mcsim query`: a new probability from the trials of a stored run."""

"""The search for each trial's critical slip surface."""

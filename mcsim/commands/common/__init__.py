"""What the commands that run many designs share."""

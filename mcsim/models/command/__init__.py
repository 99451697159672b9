"""`kind = "command"`: an outside program as the model."""

"""Methods that count failures among trials of equal weight."""

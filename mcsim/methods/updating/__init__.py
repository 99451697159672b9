"""`auto` under evidence: right where the evidence is sharp, or the failure rare."""

"""Ways to estimate a failure probability. They see a Problem, never a particular model."""

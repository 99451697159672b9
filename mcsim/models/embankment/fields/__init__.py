"""Cohesion and friction that vary from point to point, as random fields."""

"""Slip surfaces, and the equations of their factors of safety."""

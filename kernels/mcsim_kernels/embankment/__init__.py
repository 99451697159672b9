"""Circular slips: the factor of safety of an arc, the search for the least, and pools of arcs."""

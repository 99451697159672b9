"""Grouted steel-pipe piles with fixed heads, under horizontal load."""

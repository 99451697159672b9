"""Grouted steel-pipe piles with fixed heads, under horizontal load."""

from mcsim.models.micropile.spec import Spec

__all__ = ["Spec"]

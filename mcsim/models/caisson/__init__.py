"""A deep caisson under one leg of a transmission tower."""

from mcsim.models.caisson.spec import Spec

__all__ = ["Spec"]

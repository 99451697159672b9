"""The wall of a braced excavation, dug in stages."""

from mcsim.models.shaft.spec import Spec

__all__ = ["Spec"]

"""Circular slip of an embankment or slope, with the critical circle searched in every trial."""

from mcsim.models.embankment.spec import Spec

__all__ = ["Spec"]

"""Pile groups on nonlinear springs, alone or under a steel portal pier."""

from mcsim.models.pile_bridge.spec import Spec

__all__ = ["Spec"]

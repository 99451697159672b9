"""The user's own Python function as a model."""

from mcsim.models.python.spec import Spec

__all__ = ["Spec"]

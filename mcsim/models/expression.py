"""The model that is nothing but the user's own expressions."""

from mcsim.arrays import Floats
from mcsim.models.base import Context, Model, ModelSpec


class Spec(ModelSpec):
    def build(self, context: Context) -> Model:
        return _NoStructure()


class _NoStructure(Model):
    def __init__(self) -> None:
        from mcsim_kernels.pipeline import NoCall  # Late: it imports Numba.

        super().__init__()
        self.pipeline_call = NoCall()

    def evaluate(self, table: Floats, count: int) -> None:
        """It has no rows of its own: expressions are run after every model alike."""

"""What the models that run the user's own code share: Python functions and commands."""

from typing import Annotated, ClassVar

from pydantic import Field

from mcsim import limits
from mcsim.inputs.schema import About, NonNegative, number_between
from mcsim.models.base import Model, ModelSpec

Names = Annotated[list[str], Field(max_length=limits.EXPRESSIONS)]


class OutsideSpec(ModelSpec):
    hides_branches = True

    seconds_per_trial: NonNegative | None = None
    difference_step: Annotated[float, number_between(1e-6, 2.0)] | None = None

    about: ClassVar = {
        "seconds_per_trial": About("s", "Rough time of one call. From 1 s, the model is slow."),
        "difference_step": About(
            "", "Step of finite differences, in standard deviations. By default it suits the noise."
        ),
    }


class OutsideModel(Model):
    may_be_noisy = True

    def __init__(self, spec: OutsideSpec, usual_seconds: float) -> None:
        super().__init__()
        self.seconds_per_trial = spec.seconds_per_trial or usual_seconds
        self.difference_step = spec.difference_step

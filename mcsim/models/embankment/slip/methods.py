"""The methods of slices, by their names in a study."""

from typing import NamedTuple

from mcsim_kernels.embankment.records import BISHOP, FELLENIUS


class Method(NamedTuple):
    code: int  # For the kernels.
    title: str
    seconds_per_slice: float


METHODS = {
    "fellenius": Method(FELLENIUS, "Modified Fellenius", seconds_per_slice=1.5e-9),
    "bishop": Method(BISHOP, "Simplified Bishop", seconds_per_slice=3e-9),
    # Bishop's method ranks its arcs, and stands in for it on those that it cannot solve.
    "spencer": Method(BISHOP, "Spencer", seconds_per_slice=5e-9),
}

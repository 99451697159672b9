"""Prepares the layers that the piles pass through, and the bed that scour leaves."""

import math
from collections.abc import Iterator

import numpy as np

from mcsim.arrays import Floats
from mcsim.models.base import Context
from mcsim.models.pile_bridge.fields import strata
from mcsim.models.pile_bridge.spec import GREATEST_TIP_BLOWS, TIP_FACTOR_PER_DIAMETER, Spec
from mcsim_kernels.pile_bridge.ground import FROM_FORMULA, Bed, Ground

GRAVITY = 9.80665
LONG_PILE = 3.0  # beta L
_OVERSTATED = 1.2  # A ratio of N that is worth a warning.
# Skin friction in tf/m2: for each blow of N, and at most.
_FRICTION = {"sand": (0.2, 10.0), "clay": (1.0, 15.0)}


class Site:
    """The ground around the piles. Depths are below their heads."""

    def __init__(self, spec: Spec, context: Context) -> None:
        self._spec, self._layout, self._joint = spec, context.layout, context.joint
        self._layers = spec.layers[: len(spec.layer_tops())]
        self._tops = np.cumsum([0.0, *(layer.thickness for layer in self._layers)])
        self._n_inputs = spec.n_inputs()[: len(self._layers)]
        self._mean_n = np.array([self._mean(each) for each in self._n_inputs])
        per_n = spec.springs.alpha_h * 28 * (100 * spec.piles.diameter) ** -0.75
        self._lateral_per_n = per_n * 1000 * GRAVITY
        self._swept_away = self._mean(spec.scour) >= spec.piles.length
        # If the mean scour leaves no ground, the trials that have some still need a depth z.
        self._bed = 0.0 if self._swept_away else self._mean(spec.scour)
        self._embedded = spec.piles.length - self._bed
        self._lateral_depth = self._find_lateral_depth()
        self._slenderness = self._beta(self._lateral_depth) * self._embedded

    def _mean(self, value: float | str) -> float:
        return max(self._joint.marginals[value].mean, 0) if isinstance(value, str) else value

    def _optional(self, value: float | str | None) -> int:
        return FROM_FORMULA if value is None else self._layout.source(value)

    def _lengths_between(self, top: float, bottom: float) -> Floats:
        return np.diff(np.minimum(np.maximum(self._tops, top), bottom))

    def _beta(self, depth: float) -> float:
        """beta0 at the variables' means, from the N of the top `depth` below the bed."""
        spec, lengths = self._spec, self._lengths_between(self._bed, self._bed + depth)
        kh0 = self._lateral_per_n * (lengths @ self._mean_n) / depth
        kh0 = kh0 if spec.springs.kh0 is None else self._mean(spec.springs.kh0)
        piles = spec.piles
        return (spec.head_factor * kh0 * piles.diameter / (4 * piles.bending_stiffness)) ** 0.25

    def _find_lateral_depth(self) -> float:
        shallow, deep = 0.0, self._embedded
        for _ in range(60):  # z beta(z) rises with z, so bisection finds where it is 1.
            middle = (shallow + deep) / 2
            shallow, deep = (middle, deep) if middle * self._beta(middle) < 1 else (shallow, middle)
        return deep

    def may_become_short(self) -> bool:
        """Whether piles that are long at the mean scour can be short in a trial."""
        return isinstance(self._spec.scour, str) and self._slenderness >= LONG_PILE

    def warnings(self) -> Iterator[str]:
        spec = self._spec
        if self._swept_away:
            yield (
                f"model.scour: {self._mean(spec.scour):g} m reaches the pile tips at "
                f"{spec.piles.length:g} m, which counts as collapse."
            )
        if self._slenderness < LONG_PILE:
            below = " below the scoured bed" if self._bed else ""
            yield (
                f"model.piles.length: beta L{below} is {self._slenderness:.3g}, under "
                f"{LONG_PILE:g}. The piles are too short for Chang's long-pile solution, "
                "which overstates their stiffness."
            )
        given = {"springs.kv0": spec.springs.kv0, "piles.capacity": spec.piles.capacity}
        for key, value in given.items():
            if spec.scour and value is not None:
                yield (
                    f"model.{key}: is used as given, so scour does not lessen it. "
                    "Give the value after scour, or leave it to the layers."
                )
        reach = self._bed + self._lateral_depth
        for places, top, bottom, field in strata(spec.layers):
            # The springs want N from the bed to `reach`, and get that of the layer's middle.
            wanted = (max(top, self._bed) + min(bottom, reach)) / 2
            too_deep = (top + min(bottom, spec.piles.length)) / 2 > _OVERSTATED * wanted
            acts = spec.springs.kh0 is None and top < reach and bottom > self._bed
            if field.trend == "linear" and too_deep and acts:
                yield (
                    f"model.layers.{places[0]}.n_value: rises with depth, but the lateral springs "
                    f"take its mean along the piles, which overstates N above {reach:.3g} m. Give "
                    "the ground down to there a layer with a constant trend, or give springs.kh0."
                )

    def ground(self) -> Ground:
        spec, layout, layers = self._spec, self._layout, self._layers
        piles, springs, depth = spec.piles, spec.springs, self._lateral_depth
        rules = GRAVITY * np.array([_FRICTION[layer.soil] for layer in layers])
        frictions = [self._optional(layer.skin_friction) for layer in layers]
        footings = 2 if spec.portal else 1
        factors = [f if isinstance(f, list) else [f] * footings for _, f in spec.factors]
        return Ground(
            n_values=layout.sources(self._n_inputs),
            skin_frictions=np.array(frictions, np.int64),
            friction_per_n=rules[:, 0].copy(),
            friction_cap=rules[:, 1].copy(),
            shaft_areas=math.pi * piles.diameter * self._lengths_between(0.0, piles.length),
            lateral_weights=self._lateral_per_n * self._lengths_between(0.0, depth) / depth,
            axial_per_area=springs.alpha_v * GRAVITY,
            tip_per_n=GRAVITY * np.array(spec.tip_factors()),
            greatest_tip_n=GREATEST_TIP_BLOWS,
            tip_area=math.pi * piles.diameter**2 / 4,
            head_factor=spec.head_factor,
            diameter=piles.diameter,
            kh0=self._optional(springs.kh0),
            kv0=self._optional(springs.kv0),
            tip_resistance=self._optional(piles.tip_resistance),
            capacity=self._optional(piles.capacity),
            factors=np.array([layout.sources(each) for each in factors]),
        )

    def bed(self) -> Bed:
        piles = self._spec.piles
        return Bed(
            scour=self._layout.source(self._spec.scour),
            depths=np.append(self._tops[:-1], piles.length),
            lateral_depth=self._lateral_depth,
            lateral_per_n=self._lateral_per_n,
            perimeter=math.pi * piles.diameter,
            tip_per_length=GRAVITY * TIP_FACTOR_PER_DIAMETER / piles.diameter,
        )

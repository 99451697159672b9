"""Looks for the best design among listed values and within intervals.

Every design sees the same random numbers, so the objective is one fixed, nearly smooth function.
Intervals are searched by COBYQA: Ragonneau, "Model-Based Derivative-Free Optimization Methods and
Software".
"""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from mcsim.commands.optimize.candidates import Candidate
from mcsim.inputs.ranges import Interval, Values, grid, is_number

Assess = Callable[[Sequence[Values]], Iterator[Candidate]]

_SCAN_POINTS = {1: 17, 2: 5, 3: 4}  # Along each interval, by the number of intervals.
_COARSE_DESIGNS = 50
_RESOLUTION = 1e-3  # Of an interval.
_STEPS_FOR_EACH_KEY = 40
_EDGE_BISECTIONS = 5
_TARGET_BISECTIONS = 12


def _best(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda each: each.rank)


class Search:
    """The search of one case. `tried` holds every design in the order in which it was first run."""

    def __init__(self, axes: Mapping[str, Any], assess: Assess, most_exhaustive: int) -> None:
        self._axes, self._assess = axes, assess
        self._intervals = {k: v for k, v in axes.items() if isinstance(v, Interval)}
        self._lists = {k: v for k, v in axes.items() if k not in self._intervals}
        inner = _STEPS_FOR_EACH_KEY * len(self._intervals) or 1
        self.exhaustive = math.prod(map(len, self._lists.values())) <= max(
            most_exhaustive // inner, 12
        )
        self.out_of_steps = self.broke_down = False
        self.tried: dict[str, Candidate] = {}
        self._solved: dict[str, Candidate] = {}

    @property
    def best(self) -> Candidate:
        return _best(self.tried.values())

    def run(self, within: float) -> None:
        if self.exhaustive:
            self._best_at_each(list(grid(self._lists)))
        else:
            self._refine_grid()
        if self.best.feasible:
            self._probe_edges(within)

    def near_optimal(self, within: float) -> dict[str, list[Any]]:
        """For each key: the span of its numbers, or its other values, among designs so near."""
        limit = _near(self.best, within)
        near = [c.design for c in self.tried.values() if c.feasible and c.objective <= limit]
        spans = {}
        for key, axis in self._axes.items():
            values = [design[key] for design in near]
            numeric = all(map(is_number, axis))
            spans[key] = [min(values), max(values)] if numeric else [v for v in axis if v in values]
        return spans

    def on_bound(self) -> list[str]:
        keys = []
        for key, axis in self._axes.items():
            if all(map(is_number, axis)):
                reach = 2 * _RESOLUTION * (axis[-1] - axis[0]) if isinstance(axis, Interval) else 0
                value = self.best.design[key]
                if min(value - axis[0], axis[-1] - value) <= reach:
                    keys.append(key)
        return keys

    def _run(self, designs: Sequence[Values]) -> list[Candidate]:
        ordered = [{key: design[key] for key in self._axes} for design in designs]
        keys = [json.dumps(design) for design in ordered]
        new = {key: each for key, each in zip(keys, ordered, strict=True) if key not in self.tried}
        for key, candidate in zip(new, self._assess(list(new.values())), strict=True):
            self.tried[key] = candidate
        return [self.tried[key] for key in keys]

    def _best_at_each(self, choices: Sequence[Values]) -> list[Candidate]:
        """The best design with each choice of the listed keys."""
        if not self._intervals:
            return self._run(choices)
        for choice in choices:
            if (key := json.dumps(choice)) not in self._solved:
                self._solved[key] = self._best_in_intervals(choice)
        return [self._solved[json.dumps(choice)] for choice in choices]

    def _refine_grid(self) -> None:
        """A coarse part of a large grid, then ever nearer neighbours of the best so far."""
        ordered = {k: v for k, v in self._lists.items() if all(map(is_number, v))}
        points = max(round(_COARSE_DESIGNS ** (1 / max(len(ordered), 1))), 2)
        strides = {
            key: max(math.ceil((len(v) - 1) / (points - 1)), 1) for key, v in ordered.items()
        }
        coarse = {key: sorted({*v[:: strides[key]], v[-1]}) for key, v in ordered.items()}
        best = _best(self._best_at_each(list(grid(self._lists | coarse))))
        while True:
            strides = {key: (stride + 1) // 2 for key, stride in strides.items()}
            finest = all(stride == 1 for stride in strides.values())
            # A target's boundary can run at any slant, along which only longer moves descend.
            reach = 3 if finest and best.margins else 1
            while (moved := _best(self._neighbours(best, strides, reach))).rank < best.rank:
                best = moved
            if finest:
                return

    def _neighbours(
        self, centre: Candidate, strides: dict[str, int], reach: int
    ) -> list[Candidate]:
        """Designs that differ from the centre in one or two keys."""
        here, around = {key: centre.design[key] for key in self._lists}, {}
        for key, stride in strides.items():
            values = self._lists[key]
            places = values.index(here[key]) + stride * np.arange(-reach, reach + 1)
            around[key] = [values[place] for place in np.unique(places.clip(0, len(values) - 1))]
        pairs = itertools.combinations(around, min(len(around), 2))
        moves = (move for pair in pairs for move in grid({key: around[key] for key in pair}))
        return self._best_at_each([here | move for move in moves])

    def _best_in_intervals(self, choice: Values) -> Candidate:
        """A scan of the whole box, then a trust-region search from its best point."""
        size, seen = len(self._intervals), []

        def design_at(point: Any) -> Values:
            shares = zip(self._intervals.items(), np.clip(point, 0, 1), strict=True)
            return choice | {key: _between(axis, share) for (key, axis), share in shares}

        def at(point: Any) -> Candidate:
            seen.append((self._run([design_at(point)])[0], np.array(point)))
            return seen[-1][0]

        scan = _scan_points(size)
        seen += zip(self._run([design_at(point) for point in scan]), scan, strict=True)
        start, origin = min(seen, key=lambda pair: pair[0].rank)
        if math.isinf(start.shortfall):
            return start
        objectives = [each.objective for each, _ in seen if math.isfinite(each.objective)]
        scale = float(np.median(np.abs(np.subtract(objectives, start.objective)))) or 1.0

        def scaled_objective(point: Any) -> float:
            # Far from the optimum a cost can be huge, which would spoil the quadratic model.
            rise = (at(point).objective - start.objective) / scale
            return math.asinh(rise) if math.isfinite(rise) else 5.0

        def margins(point: Any) -> Any:
            return np.nan_to_num(at(point).margins, nan=-5.0)

        found = optimize.minimize(
            scaled_objective,
            origin,
            method="COBYQA",
            bounds=[(0.0, 1.0)] * size,
            constraints=[optimize.NonlinearConstraint(margins, 0, np.inf)] if start.margins else [],
            options={
                "initial_tr_radius": 0.5 / _SCAN_POINTS.get(size, 3),
                "final_tr_radius": _RESOLUTION / (10 if start.margins else 1),
                "maxfev": _STEPS_FOR_EACH_KEY * size * (2 if start.margins else 1),
                "feasibility_tol": 1e-3,
            },
        )
        self.out_of_steps |= found.status in (5, 6)  # Of evaluations, or of iterations.
        self.broke_down |= found.status < 0  # Such as -2, a singular interpolation.
        best, inside = min(seen, key=lambda pair: pair[0].rank)
        # The search may close in on a target from the wrong side.
        outside = found.x
        if best.feasible and not at(outside).feasible:
            for _ in range(_TARGET_BISECTIONS):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if at(middle).feasible else (inside, middle)
        return _best(each for each, _ in seen)

    def _probe_edges(self, within: float) -> None:
        """Along each key from the best design, find where the designs stop being nearly as good."""
        centre = self.best
        limit = _near(centre, within)

        def is_near(key: str, value: Any) -> bool:
            candidate = self._run([centre.design | {key: value}])[0]
            return candidate.feasible and candidate.objective <= limit

        for key, axis in self._intervals.items():
            for bound in axis:
                inside = centre.design[key]
                step = (bound - inside) / 8
                while inside != bound and is_near(key, outside := _towards(inside, step, bound)):
                    inside, step = outside, 2 * step
                for _ in range(_EDGE_BISECTIONS if inside != bound else 0):
                    middle = _rounded((inside + outside) / 2)
                    inside, outside = (
                        (middle, outside) if is_near(key, middle) else (inside, middle)
                    )
        for key, values in self._lists.items() if not self.exhaustive else ():
            for end in (-1, len(values)) if all(map(is_number, values)) else ():
                near, far = values.index(centre.design[key]), end
                while abs(far - near) > 1:
                    half = (near + far) // 2
                    near, far = (half, far) if is_near(key, values[half]) else (near, half)


def middle_design(axes: Mapping[str, Any]) -> Values:
    return {
        key: _between(axis, 0.5) if isinstance(axis, Interval) else axis[len(axis) // 2]
        for key, axis in axes.items()
    }


def least_designs(axes: Mapping[str, Any]) -> int:
    """About how many designs a search tries at the least."""
    scanned = _SCAN_POINTS[1]
    return math.prod(scanned if isinstance(a, Interval) else len(a) for a in axes.values())


def _near(best: Candidate, within: float) -> float:
    return best.objective + within * abs(best.objective)


def _rounded(value: float) -> float:
    """Without the last digits, in which two routes to the same design would differ."""
    return float(f"{value:.12g}")


def _between(axis: Interval, share: float) -> float:
    return min(max(_rounded(axis.low * (1 - share) + axis.high * share), axis.low), axis.high)


def _towards(start: float, step: float, bound: float) -> float:
    moved = _rounded(start + step)
    return bound if abs(step) >= abs(bound - start) or moved == start else moved


def _scan_points(size: int) -> list[Any]:
    if size in _SCAN_POINTS:
        line = np.linspace(0, 1, _SCAN_POINTS[size])
        return [np.array(point) for point in itertools.product(line, repeat=size)]
    points = qmc.Sobol(size, scramble=False).random_base2(math.ceil(math.log2(16 * size)))
    return [*points, np.ones(size)]

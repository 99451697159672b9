"""First-order and total Sobol' indices, by Saltelli's and Jansen's estimators.

Two samples A and B of standard normal space are drawn, and a third that is A with one direction
taken from B. For an independent variable that direction is its own axis. For a correlated one
there are two: that of its normal score, which carries its partners along, and that which leaves
all the other scores as they are.

First-order: Saltelli and others, "Variance based sensitivity analysis of model output. Design and
estimator for the total sensitivity index". Total: Jansen, "Analysis of variance designs for model
output". Correlated variables: Kucherenko, Tarantola and Annoni, "Estimation of global sensitivity
indices for models with dependent variables".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from mcsim.arrays import Floats, Integers
from mcsim.methods.counting.heavy_tails import MOST_EXTREMES, Extremes, extreme_count
from mcsim.problem import Problem, power_of_two_below
from mcsim.variables.streams import generator

_LEAST_REPEATS = 16
_REPEAT_VALUES = 2**22
_PILOT = 16
# The rows of a repeat's sums: these three, then one for each first-order and each total index.
# After them come the values farthest from the shift, and a count for each watch.
_MEAN, _SQUARE, _UNDEFINED, _INDICES = range(4)
_PERTURBATION = 1e-6  # Of a standard deviation: it changes the rounding, and next to nothing else.
_PERTURBED_POINTS = (32, 1024)
ROUNDING_NOTE = "varies only by rounding noise, so it has no indices."


@dataclass(frozen=True)
class Scheme:
    """`count` independent repeats of `size` points, whose scatter gives the intervals."""

    problem: Problem
    rows: list[int]  # The outputs.
    points: str
    seed: int
    size: int
    count: int
    shift: Floats  # A typical value of each output, taken off so that no digits cancel.

    @property
    def evaluations(self) -> int:
        """The model evaluations of one repeat."""
        return self.size * (2 + len(self.problem.named_axes()) + len(correlated(self.problem)))

    @property
    def sums(self) -> int:
        """How many of a repeat's rows the indices follow from."""
        return _INDICES + 2 * len(self.problem.named_axes())


def correlated(problem: Problem) -> list[str]:
    paired = {name for pair in problem.joint.stated for name in pair}
    paired |= {field.name for field in problem.fields.fields if field.partner}
    return [name for name in problem.named_axes() if name in paired]


def make_scheme(problem: Problem, rows: list[int], points: str, seed: int, trials: int) -> Scheme:
    largest = _REPEAT_VALUES / (len(problem.axes) + len(rows))
    size = power_of_two_below(min(trials / _LEAST_REPEATS, largest))
    pilot = np.nan_to_num(problem.trials(seed, 0, _PILOT)[rows], nan=0.0, posinf=0.0, neginf=0.0)
    shift = np.sort(pilot, axis=1)[:, _PILOT // 2]
    return Scheme(problem, rows, points, seed, size, max(-(-trials // size), 2), shift)


def _samples(scheme: Scheme, repeat: int) -> tuple[Floats, Floats]:
    axes, random = scheme.problem.axes, generator(scheme.seed, f"sensitivity {repeat}")
    if scheme.points == "sobol":
        cube = qmc.Sobol(2 * len(axes), bits=52, rng=random).random(scheme.size)
    elif scheme.points == "latin-hypercube":
        cube = qmc.LatinHypercube(2 * len(axes), rng=random).random(scheme.size)
    else:
        cube = random.random((scheme.size, 2 * len(axes)))
    u = special.ndtri(cube.T.clip(2.0**-53, 1 - 2.0**-53))
    order = np.argsort(np.argsort(axes))  # So that the order of the study's lines changes nothing.
    return u[: len(axes)][order], u[len(axes) :][order]


def _mixed_with_partners(problem: Problem, name: str, a: Floats, b: Floats) -> Iterator[Floats]:
    """A with B's score of a correlated variable or field; then with only what is its own."""
    named, mix = problem.named_axes(), problem.joint.mix
    field = next((each for each in problem.fields.fields if each.name == name), None)
    if field and field.partner:
        own, other, (more, less) = named[name], named[field.partner], field.weights
        for partner_weight in (less, -less) if abs(field.correlation) < 1 else (less,):
            change = more * (b[own] - a[own]) + partner_weight * (b[other] - a[other])
            mixed = a.copy()
            mixed[own] += more * change
            mixed[other] += partner_weight * change
            yield mixed
        if abs(field.correlation) == 1:
            yield a
        return
    axis, size = named[name][0], len(mix)
    for d in (mix[[axis]].T, linalg.null_space(np.delete(mix, axis, 0), 1e-7)):
        yield np.vstack([a[:size] + d @ (d.T @ (b - a)[:size]), a[size:]])


def run_repeat(scheme: Scheme, repeat: int) -> Floats:
    """The means from which the indices follow, and the rows after them, as (rows, outputs)."""
    problem, (a, b) = scheme.problem, _samples(scheme, repeat)
    named, paired = problem.named_axes(), set(correlated(problem))
    sums = np.zeros((scheme.sums + MOST_EXTREMES + len(problem.watches), len(scheme.rows)))

    def outputs(u: Floats, watched: bool = False) -> Floats:
        watches = problem.watches if watched else ()
        table = problem.at_normal(u, [*scheme.rows, *(watch.row for watch in watches)])
        for k, (watch, row) in enumerate(zip(watches, table[len(scheme.rows) :], strict=True)):
            sums[scheme.sums + MOST_EXTREMES + k] += ((row < watch.low) | (row > watch.high)).sum()
        values = table[: len(scheme.rows)] - scheme.shift[:, None]
        sums[_UNDEFINED] += (~np.isfinite(values)).sum(axis=1)
        return values

    with np.errstate(all="ignore"):
        at_a, at_b = outputs(a, watched=True), outputs(b, watched=True)
        both = np.hstack([at_a, at_b]).T
        farthest = np.argpartition(-abs(both), MOST_EXTREMES - 1, axis=0)[:MOST_EXTREMES]
        sums[scheme.sums :][:MOST_EXTREMES] = np.take_along_axis(both, farthest, axis=0)
        sums[_MEAN] = (at_a + at_b).mean(axis=1) / 2
        sums[_SQUARE] = (at_a**2 + at_b**2).mean(axis=1) / 2
        centred = at_b - at_b.mean(axis=1, keepdims=True)
        for place, (name, axes) in enumerate(named.items()):
            if name in paired:
                shared, alone = map(outputs, _mixed_with_partners(problem, name, a, b))
            else:
                mixed = a.copy()
                mixed[axes] = b[axes]
                shared = alone = outputs(mixed)
            # Centring on the sample's own mean costs independent points one degree of freedom.
            freedom = scheme.size - 1 if scheme.points == "monte-carlo" else scheme.size
            sums[_INDICES + place] = (centred * (shared - at_a)).sum(axis=1) / freedom
            sums[_INDICES + len(named) + place] = ((alone - at_a) ** 2).mean(axis=1) / 2
    return sums


def jackknife(statistic: Callable[[Floats], Floats], parts: Floats) -> tuple[Floats, Floats]:
    """A statistic of the mean of independent parts, and the half-width of its 95% interval."""
    count, total = len(parts), parts.sum(axis=0)
    with np.errstate(all="ignore"):
        without = np.array([statistic((total - part) / (count - 1)) for part in parts])
        error = np.sqrt(count - 1) * without.std(axis=0)
        return statistic(total / count), special.stdtrit(count - 1, 0.975) * error


def extremes(scheme: Scheme, repeats: Floats) -> list[Extremes]:
    """Each output's share of variance in its extreme trials, from (repeats, rows, outputs)."""
    trials = 2 * scheme.size * len(repeats)
    count, (mean, square) = extreme_count(trials), repeats[:, [_MEAN, _SQUARE]].mean(axis=0)
    farthest = np.vstack(list(repeats[:, scheme.sums :][:, :MOST_EXTREMES]))
    with np.errstate(all="ignore"):
        largest = np.sort((farthest - mean) ** 2, axis=0)[-count:].sum(axis=0)
        return [Extremes(count, trials, each) for each in largest / (square - mean**2) / trials]


def watch_counts(scheme: Scheme, repeats: Floats) -> tuple[Integers, int]:
    """The trials that each watch flagged, and how many were looked at."""
    counts = repeats[:, scheme.sums + MOST_EXTREMES :, 0].sum(axis=0).astype(np.int64)
    return counts, 2 * scheme.size * len(repeats)


def _rounding_noise(scheme: Scheme, stds: Floats) -> Any:
    """Whether each output changes as much under a tiny step as between unrelated trials."""
    count = int(np.clip(scheme.size * scheme.count // 16, *_PERTURBED_POINTS))
    axes = scheme.problem.axes
    drawn = generator(scheme.seed, "sensitivity noise").standard_normal((2, len(axes), count))
    u, step = drawn[:, np.argsort(np.argsort(axes))]
    before, after = (
        scheme.problem.at_normal(at, scheme.rows) for at in (u, u + _PERTURBATION * step)
    )
    with np.errstate(all="ignore"):
        jumps = abs(after - before) / stds[:, None]
        # A step may cross a true discontinuity, but hardly three of them.
        return ((jumps > 0.1).sum(axis=1) >= 3) & ((jumps**2).mean(axis=1) > 0.5)


def indices(scheme: Scheme, repeats: Floats) -> list[dict[str, Any]]:
    """Each output's mean, std and indices, from (repeats, sums, outputs)."""

    def variance(sums: Floats) -> Floats:
        return sums[_SQUARE] - sums[_MEAN] ** 2

    values, reach = jackknife(lambda sums: sums[_INDICES:] / variance(sums), repeats)
    axes, outputs = scheme.problem.named_axes(), []
    with np.errstate(all="ignore"):
        means = repeats.mean(axis=0)
        stds = np.sqrt(np.maximum(variance(means), 0.0))
    noise = _rounding_noise(scheme, stds)
    for k, std in enumerate(stds.tolist()):
        output = {
            "mean": scheme.shift[k] + means[_MEAN, k],
            "std": std,
            "indices": {},
            "note": None,
        }
        if undefined := int(repeats[:, _UNDEFINED, k].sum()):
            output["note"] = f"is undefined in {undefined:,} trials, so it has no variance."
        elif not np.isfinite(std):
            output["note"] = "is too large to square. Scale it down."
        elif std <= 1e-13 * abs(output["mean"]):
            output["note"] = "did not vary."
        elif noise[k]:
            output["note"] = ROUNDING_NOTE
        else:
            output["indices"] = {
                name: _with_interval("first", values[axis, k], reach[axis, k])
                | _with_interval("total", values[len(axes) + axis, k], reach[len(axes) + axis, k])
                for axis, name in enumerate(axes)
            }
        outputs.append(output)
    return outputs


def _with_interval(name: str, value: float, reach: float) -> dict[str, Any]:
    known = np.isfinite(reach)
    return {name: value + 0.0, f"{name}_ci95": [value - reach, value + reach] if known else None}

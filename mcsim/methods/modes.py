"""A system's failure modes, each as a limit state of its own.

On `min(a, b)` a search follows the branch with the smaller numbers, whichever is likelier to fail.
So every method takes the minimal cut sets one at a time.
"""

import functools

import numpy as np

from mcsim.arrays import Floats
from mcsim.expressions.cut_sets import CutSet, branches_in
from mcsim.expressions.formulas import Formulas
from mcsim.methods.margin import Margin
from mcsim.variables.streams import Streams

_SCALING_TRIALS, _LEAST_SCALING_TRIALS = 256, 8
_ONE_DEVIATION_BELOW = 0.16


class Modes:
    """The modes of a margin's failure; or, if `sign` is -1, of its survival."""

    def __init__(self, whole: Margin, sign: float = 1.0, scales: Floats | None = None) -> None:
        """`scales` are those of an earlier instance, which cost evaluations to find."""
        self.whole, self.sign, self._scales = whole, sign, scales
        problem = whole.problem
        self.system = problem.systems.of(whole.name, complement=sign < 0)
        stand_ins = {
            problem.layout.limit_state(name): row for name, row in problem.model.search_rows.items()
        }
        self._reported = {row: reported for reported, row in stand_ins.items()}
        self._branches = [
            ((stand_ins.get(steps[0][0], steps[0][0]),),)
            if len(steps) == 1 and isinstance(steps[0], tuple)
            else steps
            for steps in self.system.branches
        ]
        self.cut_sets = self.system.cut_sets if self.system.is_split else ()
        self._axes_of = functools.cache(lambda term: self.formulas(branches_in([(term,)]))[1])

    @property
    def may_leave_out_failures(self) -> bool:
        """A parallel mode is safe while one branch is, even if another makes g undefined."""
        return not self.system.is_series

    def mode(self, index: int, budget: float) -> Margin:
        """One mode. The index after the last is that of the failures which no mode explains."""
        if index == len(self.cut_sets):
            return _Remainder(self, f"mode {index}", budget)
        return Mode(self, f"mode {index}", self.cut_sets[index], budget)

    def factors(self, index: int) -> list[CutSet]:
        """A mode's terms, in groups that share no variable and so fail independently."""
        if index == len(self.cut_sets):
            return []
        groups: list[tuple[CutSet, set[int]]] = []
        for term in self.cut_sets[index]:
            axes = set(self._axes_of(term))
            joined = [each for each in groups if each[1] & axes or not (axes and each[1])]
            groups = [each for each in groups if each not in joined]
            terms = (*(other for each, _ in joined for other in each), term)
            groups.append((terms, axes.union(*(own for _, own in joined))))
        return [terms for terms, _ in groups]

    def factor(self, terms: CutSet, budget: float) -> "Mode":
        return _Factor(self, f"factor {terms}", terms, budget)

    def __len__(self) -> int:
        return (
            len(self.cut_sets) + 1
            if self.cut_sets and self.may_leave_out_failures
            else len(self.cut_sets)
        )

    def formulas(self, branches: list[int]) -> tuple[Formulas, list[int]]:
        """Some of the branches, and the problem's axes on which they can depend."""
        formulas = Formulas([self._branches[k] for k in branches])
        rows = [self._reported.get(row, row) for row in formulas.rows_read]
        return formulas, self.whole.axes_behind(rows)

    @functools.cached_property
    def _all_branches(self) -> Formulas:
        return Formulas(self._branches)

    @property
    def scales(self) -> Floats:
        """How far each branch falls within a standard deviation, which frees it of its units."""
        if self._scales is None:
            self._scales = np.ones(len(self._branches)) if self._is_flat else self._measure_scales()
        return self._scales

    @property
    def _is_flat(self) -> bool:
        return all(len(branches_in([cut_set])) == 1 for cut_set in self.cut_sets)

    def _measure_scales(self) -> Floats:
        whole = self.whole
        slow = whole.problem.seconds_per_trial > 1e-4
        count = int(min(_SCALING_TRIALS // (8 if slow else 1), whole.left / 50))
        names = [whole.problem.axes[axis] for axis in whole.axes]
        points = Streams(0, names, "scales").normals(0, max(count, _LEAST_SCALING_TRIALS))
        values = whole.where_defined(self._all_branches, len(self._branches), points)
        scales = np.ones(len(values))
        for k, row in enumerate(values):
            if (finite := row[np.isfinite(row)]).size:
                low, median = np.quantile(finite, [_ONE_DEVIATION_BELOW, 0.5])
                scales[k] = (median - low) or np.ptp(finite) or abs(median) or 1.0
        return scales

    def failing(self, trials: Floats) -> Floats:
        """How many of the modes fail in each trial."""
        values = dict(enumerate(self._all_branches(trials)))
        return np.sum([_highest(each, values) <= 0 for each in self.cut_sets], axis=0, dtype=float)

    def happens(self, trials: Floats) -> Floats:
        """1 where the whole limit state has the outcome that the modes describe, else 0."""
        return ((self.whole.values(trials) > 0) == (self.sign < 0)).astype(float)


def _terms(cut_set: CutSet, values: dict[int, Floats]) -> Floats:
    return np.array(
        [
            values[term]
            if isinstance(term, int)
            else np.min([_highest(each, values) for each in term], axis=0)
            for term in cut_set
        ]
    )


def _highest(cut_set: CutSet, values: dict[int, Floats]) -> Floats:
    """The value of the term that is farthest from failing. An undefined one has failed."""
    terms = _terms(cut_set, values)
    return np.where(np.isnan(terms), -np.inf, terms).max(axis=0)


class _Part(Margin):
    """Has a budget of its own, and spends the whole margin's too."""

    def __init__(self, modes: Modes, label: str, budget: float) -> None:
        super().__init__(modes.whole.job, modes.whole.name, budget)
        self._modes, self._label = modes, label

    def streams(self, purpose: str) -> Streams:
        return super().streams(f"{purpose} {self._label}")

    def spend(self, count: int) -> None:
        super().spend(count)
        self._modes.whole.spend(count)

    def evaluate(self, u: Floats) -> Floats:
        return self._modes.whole.evaluate(u)


class Mode(_Part):
    """One cut set. It is 0 or less where all of its branches are."""

    def __init__(self, modes: Modes, label: str, cut_set: CutSet, budget: float) -> None:
        super().__init__(modes, label, budget)
        self._cut_set = cut_set
        self._branches = branches_in([self._cut_set])
        self._formulas, self.axes = modes.formulas(self._branches)
        self._scales = modes.scales[self._branches, None]
        self.is_parallel = len(self._cut_set) > 1

    def _terms(self, trials: Floats) -> Floats:
        scaled = self._formulas(trials) / self._scales
        return _terms(self._cut_set, dict(zip(self._branches, scaled, strict=True)))

    def values(self, trials: Floats) -> Floats:
        terms = self._terms(trials)
        if len(terms) == 1:
            return terms[0]
        highest = np.fmax.reduce(terms, axis=0)
        # A test that guards an undefined branch is near 0 at its edge, which would lure the chains.
        return np.where(np.isnan(terms).any(axis=0) & (highest > 0), np.inf, highest)

    def searchable(self, points: Floats) -> Floats:
        return np.fmax.reduce(self.constraints(points), axis=0)

    def constraints(self, points: Floats) -> Floats:
        """Each term at (size, n) points."""
        return self.where_defined(self._terms, len(self._cut_set), points)

    def shares(self, trials: Floats) -> Floats:
        """Each trial's share in this mode: 1 / n where n modes fail.

        Karp and Luby, "Monte-Carlo algorithms for enumeration and reliability problems".
        """
        return self._modes.happens(trials) / np.maximum(self._modes.failing(trials), 1.0)


class _Factor(Mode):
    """Some terms of a cut set. Whether the whole fails does not follow from them."""

    def shares(self, trials: Floats) -> Floats:
        return np.ones(trials.shape[1])


class _Remainder(_Part):
    """The whole limit state, of whose failures only those count that no mode explains."""

    def values(self, trials: Floats) -> Floats:
        g = super().values(trials)
        return g if self._modes.sign > 0 else np.where(g > 0, -g, np.fmax(-g, 1e-300))

    def searchable(self, points: Floats) -> Floats:
        return self._modes.sign * super().searchable(points)

    def shares(self, trials: Floats) -> Floats:
        return (self._modes.failing(trials) == 0).astype(float)

"""All of a study's variables, joined by a Gaussian copula (the Nataf model).

Liu and Der Kiureghian, "Multivariate distribution models with prescribed marginals and
covariances".
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.schema import check_known
from mcsim.variables.marginal import SCORES, WEIGHTS, Marginal, marginal_of
from mcsim.variables.spec import Correlation, Variable

_HERMITE_TERMS = 80
_ROUNDING = 1e-9


class Joint:
    """The joint distribution. `random` names the variables that scatter: the normal axes.

    Their normal scores are z = mix @ u for independent u. `mix` is the symmetric square root of
    the scores' correlation matrix, so that nothing depends on the order of the variables.
    A variable in `shared` has the axis of the one that it names, and so that one's value.
    """

    def __init__(
        self,
        variables: dict[str, Variable],
        correlation: Correlation,
        shared: Mapping[str, str] = {},
    ) -> None:
        self.marginals = {name: _marginal(name, each) for name, each in variables.items()}
        self.shared = dict(shared)
        self.warnings: list[str] = []
        self.random = [n for n, each in self.marginals.items() if each.std > 0 and n not in shared]
        self.axis = {name: index for index, name in enumerate(self.random)}
        self.axis |= {name: self.axis[of] for name, of in shared.items() if of in self.axis}
        self.stated = self._between_axes(self._check_pairs(correlation))
        self.mix = np.eye(len(self.random))
        scores = self.stated
        if correlation.space == "physical":
            scores = {pair: self._nataf(*pair, r) for pair, r in self.stated.items()}
        for group in _connected_groups(list(scores)):
            if correlation.space == "physical":
                self._square_root(group, self.stated, "")
            axes = [self.axis[name] for name in group]
            when = " with these distributions" if correlation.space == "physical" else ""
            self.mix[np.ix_(axes, axes)] = self._square_root(group, scores, when)

    def _check_pairs(self, correlation: Correlation) -> dict[tuple[str, str], float]:
        pairs: dict[tuple[str, str], float] = {}
        for index, (first, second, r) in enumerate(correlation.pairs):
            key = f"correlation.pairs.{index}"
            for name in (first, second):
                check_known(name, self.marginals, "[variables]", key)
                if name not in self.axis:
                    raise InputError(f"'{name}' has no scatter to correlate. Remove the pair.", key)
            if first == second:
                raise InputError(f"pairs '{first}' with itself. Name two variables.", key)
            pair = min(first, second), max(first, second)
            if pair in pairs:
                raise InputError(f"'{first}' and '{second}' are paired twice. Keep one.", key)
            pairs[pair] = r
        return {pair: r for pair, r in pairs.items() if r != 0}

    def _between_axes(self, pairs: dict[tuple[str, str], float]) -> dict[tuple[str, str], float]:
        """The pairs with each shared variable replaced. Of two that then meet, the stronger."""
        kept: dict[tuple[str, str], float] = {}
        renamed = {}
        for pair, r in pairs.items():
            first, second = sorted(self.shared.get(name, name) for name in pair)
            renamed[pair] = first, second
            if first != second:
                kept[first, second] = max(r, kept.get((first, second), 0.0), key=abs)
        if unused := [pair for pair, r in pairs.items() if kept.get(renamed[pair], 1.0) != r]:
            listed = ", ".join(f"({a}, {b})" for a, b in unused[:20])
            self.warnings.append(
                f"correlation.pairs: no use is made of {listed}. Like layers have one value of "
                "each field between them, and only its strongest pair with another variable counts."
            )
        return kept

    def _nataf(self, first: str, second: str, r: float) -> float:
        """The scores' correlation rho that gives Pearson's r. By Mehler, r = sum a_k b_k rho^k."""
        series = np.polynomial.Polynomial(
            _hermite_terms(self.marginals[first]) * _hermite_terms(self.marginals[second])
        )
        if not series(-1) - _ROUNDING <= r <= series(1) + _ROUNDING:
            raise InputError(
                f"'{first}' and '{second}' cannot have a correlation of {r:g}: their distributions "
                f'allow {series(-1):.4g} to {series(1):.4g}. Change it, or use space = "normal".',
                "correlation.pairs",
            )
        low, high = -1.0, 1.0
        for _ in range(54):  # Bisection is quicker than importing scipy.optimize.
            middle = (low + high) / 2
            low, high = (middle, high) if series(middle) < r else (low, middle)
        return high

    def _square_root(
        self, group: list[str], pairs: dict[tuple[str, str], float], when: str
    ) -> Floats:
        place = {name: index for index, name in enumerate(group)}
        members = [pair for pair in pairs if pair[0] in place]
        matrix = np.eye(len(group))
        for a, b in members:
            matrix[place[a], place[b]] = matrix[place[b], place[a]] = pairs[a, b]
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -_ROUNDING:
            listed = ", ".join(f"({a}, {b}, {self.stated[a, b]:g})" for a, b in members[:20])
            raise InputError(
                f"the pairs {listed} cannot all hold{when}: their matrix is not positive "
                "semidefinite. Weaken them, or add the pairs that they imply (one left out is 0).",
                "correlation.pairs",
            )
        return vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0)) @ vectors.T


def _marginal(name: str, variable: Variable) -> Marginal:
    try:
        return marginal_of(variable)
    except InputError as error:
        raise InputError(error.message, f"variables.{name}.{error.key}".rstrip(".")) from None


@functools.lru_cache(maxsize=1024)
def _hermite_terms(marginal: Marginal) -> Floats:
    """The standardised variable's coefficients on the orthonormal Hermite polynomials."""
    weighted = WEIGHTS * (marginal.value_at(SCORES) - marginal.mean) / marginal.std
    terms = np.zeros(_HERMITE_TERMS)
    previous, current = np.ones_like(SCORES), SCORES
    for k in range(1, _HERMITE_TERMS):
        terms[k] = weighted @ current
        previous, current = current, (SCORES * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
    return terms / np.linalg.norm(terms)


def _connected_groups(pairs: list[tuple[str, str]]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        touching = [group for group in groups if not group.isdisjoint(pair)]
        groups = [group for group in groups if group.isdisjoint(pair)]
        groups.append(set(pair).union(*touching))
    return [sorted(group) for group in groups]

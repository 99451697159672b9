"""All of a study's variables, joined by a Gaussian copula (the Nataf model).

Liu and Der Kiureghian, "Multivariate distribution models with prescribed marginals and
covariances".
"""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from mcsim.arrays import Floats
from mcsim.errors import InputError, error_key
from mcsim.inputs.schema import check_known
from mcsim.variables.marginal import Marginal, marginal_of
from mcsim.variables.spec import Correlation, Variable

_HERMITE_TERMS = 80
_ROUNDING = 1e-9
_MOST_IF_ROUGH = 0.95  # Of rho. Beyond it, two series that converge slowly need more terms.
_PAIRS_AT_ONCE = 4096  # Bounds the memory for their series.

_Pair = tuple[str, str]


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
        self.warnings = [
            f"variables.{name}: {text}"
            for name, each in self.marginals.items()
            for text in _doubts(each)
        ]
        self.random = [n for n, each in self.marginals.items() if each.std > 0 and n not in shared]
        self.axis = {name: index for index, name in enumerate(self.random)}
        self.axis |= {name: self.axis[of] for name, of in shared.items() if of in self.axis}
        self.stated = self._between_axes(self._check_pairs(correlation))
        self.mix = np.eye(len(self.random))
        paired = {name: self.marginals[name] for pair in self.stated for name in pair}
        self.space = correlation.space
        with error_key("correlation.matrix" if correlation.matrix else "correlation.pairs"):
            roots = _roots(tuple(self.stated.items()), tuple(paired.items()), self.space)
        for group, root in roots:
            axes = [self.axis[name] for name in group]
            self.mix[np.ix_(axes, axes)] = root

    def pearson(self, first: str, second: str) -> float:
        """Pearson's r of two variables. It tends to 0 as a std becomes infinite."""
        if not (self.marginals[first].has_std and self.marginals[second].has_std):
            return 0.0
        rho = self.mix[self.axis[first]] @ self.mix[self.axis[second]]
        terms = [_hermite_terms(self.marginals[name], False) for name in (first, second)]
        return float(np.polynomial.polynomial.polyval(rho, terms[0] * terms[1]))

    def _check_pairs(self, correlation: Correlation) -> dict[_Pair, float]:
        pairs: dict[_Pair, float] = {}
        for index, name in enumerate(correlation.names):
            check_known(name, self.marginals, "[variables]", f"correlation.names.{index}")
        for key, first, second, r in correlation.coefficients():
            for name in (first, second):
                check_known(name, self.marginals, "[variables]", key)
                if name not in self.axis:
                    raise InputError(f"'{name}' has no scatter to correlate. Remove the pair.", key)
                if r and correlation.space == "physical" and not self.marginals[name].has_std:
                    message = f"'{name}' has no finite std, so it has no Pearson's r."
                    raise InputError(f'{message} Use space = "rank".', key)
            if first == second:
                raise InputError(f"pairs '{first}' with itself. Name two variables.", key)
            pair = min(first, second), max(first, second)
            if pair in pairs:
                raise InputError(f"'{first}' and '{second}' are paired twice. Keep one.", key)
            pairs[pair] = r
        return {pair: r for pair, r in pairs.items() if r != 0}

    def _between_axes(self, pairs: dict[_Pair, float]) -> dict[_Pair, float]:
        """The pairs with each shared variable replaced. Of two that then meet, the stronger."""
        kept: dict[_Pair, float] = {}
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


@functools.lru_cache(maxsize=4)
def _roots(
    pairs: tuple[tuple[_Pair, float], ...],
    marginals: tuple[tuple[str, Marginal], ...],
    space: str,
) -> list[tuple[list[str], Floats]]:
    """Each group of correlated variables, with the square root of its scores' correlation matrix.

    It is cached, since a study is checked again whenever any of its keys is changed.
    """
    stated = dict(pairs)
    scores = stated.copy()
    solved = pairs if space == "physical" else ()
    if space == "rank":
        scores = {pair: 2 * math.sin(math.pi * r / 6) for pair, r in pairs}
        tied = {name for name, marginal in marginals if len(marginal.atoms)}
        solved = tuple(each for each in pairs if tied.intersection(each[0]))
    if solved:
        terms = {name: _hermite_terms(marginal, space == "rank") for name, marginal in marginals}
        for first in range(0, len(solved), _PAIRS_AT_ONCE):
            scores |= _nataf(dict(solved[first : first + _PAIRS_AT_ONCE]), terms)
    roots = []
    for group in _connected_groups(list(stated)):
        if space != "normal":
            _square_root(group, stated, stated, "")
        when = {"physical": " with these distributions", "rank": " as ranks", "normal": ""}[space]
        roots.append((group, _square_root(group, scores, stated, when)))
    return roots


def _nataf(stated: dict[_Pair, float], terms: dict[str, Floats]) -> dict[_Pair, float]:
    """The scores' correlations rho that give Pearson's r. By Mehler, r = sum a_k b_k rho^k."""
    series = np.array([terms[first] * terms[second] for first, second in stated]).T.copy()
    wanted = np.array(list(stated.values()))

    def pearson(rho: Floats) -> Floats:
        total = series[-1].copy()
        for coefficients in series[-2::-1]:
            total *= rho
            total += coefficients
        return total

    rough = {name for name, own in terms.items() if own @ own < 1 - _ROUNDING}
    high = np.array([_MOST_IF_ROUGH if rough.issuperset(pair) else 1.0 for pair in stated])
    low = -high
    limits = zip(stated.items(), pearson(low), pearson(high), strict=True)
    for ((first, second), r), least, greatest in limits:
        if not least - _ROUNDING <= r <= greatest + _ROUNDING:
            raise InputError(
                f"'{first}' and '{second}' cannot have a correlation of {r:g}: their distributions "
                f'allow {least:.4g} to {greatest:.4g}. Change it, or use space = "normal".'
            )
    for _ in range(54):  # Bisection is quicker than importing scipy.optimize.
        middle = (low + high) / 2
        too_weak = pearson(middle) < wanted
        low, high = np.where(too_weak, middle, low), np.where(too_weak, high, middle)
    return dict(zip(stated, high.tolist(), strict=True))


def _square_root(
    group: list[str], pairs: dict[_Pair, float], stated: dict[_Pair, float], when: str
) -> Floats:
    """The root of a group's matrix of `pairs`. An error quotes the `stated` values."""
    place = {name: index for index, name in enumerate(group)}
    members = [pair for pair in pairs if pair[0] in place]
    matrix = np.eye(len(group))
    for a, b in members:
        matrix[place[a], place[b]] = matrix[place[b], place[a]] = pairs[a, b]
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING:
        listed = ", ".join(f"({a}, {b}, {stated[a, b]:g})" for a, b in members[:20])
        raise InputError(
            f"the pairs {listed} cannot all hold{when}: their matrix is not positive "
            "semidefinite. Weaken them, or add the pairs that they imply (one left out is 0)."
        )
    return vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0)) @ vectors.T


def _marginal(name: str, variable: Variable) -> Marginal:
    try:
        return marginal_of(variable)
    except InputError as error:
        raise InputError(error.message, f"variables.{name}.{error.key}".rstrip(".")) from None


def _doubts(marginal: Marginal) -> list[str]:
    doubts = list(marginal.family.doubts) if marginal.family else []
    if not marginal.has_mean:
        doubts.append(
            "its tail is so heavy that it has no mean or std. Its median stands in wherever a mean "
            "is needed. A pf is still right, but a response's mean and std may mean nothing."
        )
    elif not marginal.has_std:
        doubts.append(
            "its tail is so heavy that it has no finite std. A pf is still right, but a "
            "response's std may mean nothing."
        )
    return doubts


def _standard_ranks(marginal: Marginal, z: Floats, weights: Floats) -> Floats:
    """The standardised rank at each of the rising scores. Ties share their middle rank."""
    ranks = special.ndtr(z)
    for ends in marginal.atoms:
        ranks[slice(*np.searchsorted(z, ends))] = special.ndtr(ends).mean()
    return (ranks - 0.5) / math.sqrt(weights @ (ranks - 0.5) ** 2)


@functools.lru_cache(maxsize=1024)
def _hermite_terms(marginal: Marginal, of_ranks: bool) -> Floats:
    """The standardised variable's coefficients on the orthonormal Hermite polynomials.

    Their squares sum to 1, but for steps or a heavy tail, whose later terms still count.
    """
    z, weights = marginal.quadrature()
    if of_ranks:
        weighted = weights * _standard_ranks(marginal, z, weights)
    else:
        weighted = weights * (marginal.value_at(z) - marginal.mean) / marginal.std
    terms = np.zeros(_HERMITE_TERMS)
    previous, current = np.ones_like(z), z
    for k in range(1, _HERMITE_TERMS):
        terms[k] = weighted @ current
        previous, current = current, (z * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
    size = np.linalg.norm(terms)
    may_be_rough = marginal.breaks.size or (marginal.family and marginal.family.may_lack_moments)
    return terms if may_be_rough and size < 1 - 1e-5 else terms / size


def _connected_groups(pairs: list[_Pair]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        touching = [group for group in groups if not group.isdisjoint(pair)]
        groups = [group for group in groups if group.isdisjoint(pair)]
        groups.append(set(pair).union(*touching))
    return [sorted(group) for group in groups]

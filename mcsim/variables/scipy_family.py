"""Any distribution of `scipy.stats`, which is imported only for a study that names one."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, suggest
from mcsim.variables.families import Family, Truncatable
from mcsim.variables.listed import Steps
from mcsim.variables.scipy_tails import Tail

_TOO_SLOW = "SciPy works it out too slowly, and too roughly in its tails"
_UNUSABLE = {
    **dict.fromkeys(("levy_stable", "studentized_range", "ksone", "kstwo"), _TOO_SLOW),
    "irwinhall": "SciPy works it out too slowly. Write it as a sum of uniform variables",
    "vonmises": "it lies on a circle. For an angle from -pi to pi, take vonmises_line",
    "poisson_binom": "its parameter is a list",
}
# P(X < x) at the density's corner, from the parameters.
_CORNERS: dict[str, Callable[[dict[str, float]], float]] = {
    "triang": lambda given: given["c"],
    "laplace_asymmetric": lambda given: 1 / (1 + given["kappa"] ** -2),
}
_LEAST_PROBABILITY = 1e-40  # Of a discrete value that is kept.


@contextmanager
def _quietly() -> Iterator[None]:
    """SciPy warns of far tails, which `Tail` checks for itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _distributions() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}


def name_like(word: str) -> str | None:
    """SciPy's name for the distribution that the word spells, if it has one."""
    letters = "".join(filter(str.isalnum, word.casefold()))
    return next((name for name in _distributions() if name.replace("_", "") == letters), None)


def _parameter_names(distribution: Any) -> tuple[list[str], list[str]]:
    """The names that must be given, and those that may be, in SciPy's order."""
    shapes = (distribution.shapes or "").replace(",", " ").split()
    return shapes, ["loc", "scale"] if hasattr(distribution, "pdf") else ["loc"]


def table_of_frozen(given: Any) -> Any:
    """The keys that state a frozen distribution of SciPy's. Anything else comes back as it is."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not (hasattr(given, "cdf") and hasattr(given, "support")):
        return given
    kind: Any = getattr(given, "dist", given)
    frozen = given if kind is not given else None
    name = getattr(kind, "name", "")
    if hasattr(kind, "xk") and not (frozen and (frozen.args or frozen.kwds)):
        return {"dist": "discrete", "values": kind.xk.tolist(), "probabilities": kind.pk.tolist()}
    if frozen is None or type(_distributions().get(name)) is not type(kind):
        raise InputError(
            "cannot be stored with the study. Give a named distribution of scipy.stats with its "
            "parameters, such as scipy.stats.genpareto(0.1, scale=2.0)."
        )
    shapes, others = _parameter_names(kind)
    parameters = dict(zip([*shapes, *others], frozen.args, strict=False)) | frozen.kwds
    plain = {key: np.asarray(value).tolist() for key, value in parameters.items()}
    for key, value in plain.items():
        if isinstance(value, float) and math.isinf(value):  # Such as truncnorm's open end.
            plain[key] = math.copysign(1e100, value)
    return {"dist": "scipy", "name": name, "parameters": plain}


def _freeze(name: str, parameters: dict[str, float]) -> Any:
    known = _distributions()
    if name not in known:
        hint = suggest(name, known)
        raise InputError(f"'{name[:60]}' is not a distribution of scipy.stats. {hint}", "name")
    if name in _UNUSABLE:
        raise InputError(f"'{name}' cannot be used: {_UNUSABLE[name]}.", "name")
    shapes, others = _parameter_names(known[name])
    takes = f"SciPy's {name} takes {', '.join([*shapes, *others])}."
    for key in parameters:
        if key not in (*shapes, *others):
            raise InputError(f"unknown key. {takes}", f"parameters.{key}")
    for key in shapes:
        if key not in parameters:
            raise InputError(f"is missing. {takes}", f"parameters.{key}")
    frozen = known[name](**parameters)
    if np.isnan(frozen.support()).any():
        message = f"are outside what SciPy's {name} allows. See its page in SciPy's manual."
        raise InputError(message, "parameters")
    return frozen


class Scipy(Truncatable):
    name = "scipy"
    forms = (("name",),)
    options = ("parameters", *Truncatable.options)
    support = -math.inf, math.inf
    may_lack_moments = True
    least_log_mass = -100

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        least, greatest = frozen.support()
        self.support = float(least), float(greatest)
        if corner := _CORNERS.get(frozen.dist.name):
            self.kink = corner(frozen.kwds)
        self._lower, self._upper = Tail(frozen, -1), Tail(frozen, 1)
        self.doubts = tuple(
            f"SciPy's {frozen.dist.name} is accurate in its {side} tail only to a probability of "
            f"{tail.reach:.0e}, and no value beyond that is drawn. Trust no pf near or below it."
            for side, tail in (("lower", self._lower), ("upper", self._upper))
            if tail.reach > 1e-16
        )

    @classmethod
    def build(cls, keys: Any, mean: float, std: float) -> Family:
        with _quietly():
            frozen = _freeze(keys.name, keys.parameters or {})
            return cls(frozen) if hasattr(frozen.dist, "pdf") else _counted(frozen, keys)

    def log_density(self, x: Any) -> Any:
        with _quietly():
            return self._frozen.logpdf(x)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        with _quietly():
            return self._lower.log_probability(x), self._upper.log_probability(x)

    def lower_tail_quantile(self, log_p: Any) -> Any:
        with _quietly():
            return self._lower.quantile(log_p)

    def upper_tail_quantile(self, log_q: Any) -> Any:
        with _quietly():
            return self._upper.quantile(log_q)


def _counted(frozen: Any, keys: Any) -> Steps:
    """One of SciPy's discrete distributions, as the list of its values within the bounds."""
    reach = limits.LIST_ITEMS
    shift = (keys.parameters or {}).get("loc", 0.0)
    unshifted = frozen.dist(**{**(keys.parameters or {}), "loc": 0})
    counts = unshifted.median() + np.arange(-reach, reach + 1.0)
    values, probabilities = counts + shift, unshifted.pmf(counts)
    lower = -math.inf if keys.lower is None else keys.lower
    upper = math.inf if keys.upper is None else keys.upper
    inside = (lower <= values) & (values <= upper)
    kept = inside & (probabilities > _LEAST_PROBABILITY * probabilities[inside].sum())
    if kept[0] or kept[-1]:
        raise InputError(
            f"has values that matter over {reach:,} from its median. "
            "Give it an upper bound, or take a continuous distribution."
        )
    if kept.sum() < 2:
        raise InputError("has fewer than two possible values. Check it, or write a plain number.")
    return Steps(values[kept], probabilities[kept])

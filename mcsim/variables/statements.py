"""The ways of stating one distribution: moments, a characteristic value or native parameters."""

import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from mcsim.errors import InputError
from mcsim.variables.families import FAMILIES, SCATTER, Family, Shifted, Truncatable

if TYPE_CHECKING:
    from mcsim.variables.spec import Variable

LABELS = ("unit", "description")  # They change no number.


def check_keys(family: type[Family], given: Collection[str]) -> None:
    """Refuse keys that are not exactly one of the family's forms, with any of its options."""
    stating = [key for key in given if key not in ("dist", *LABELS)]
    known = [*(key for form in family.forms for key in form), *family.options]
    allowed = dict.fromkeys(key for each in known for key in each.split(" or "))
    for key in stating:
        if key not in allowed:
            message = f"'{family.name}' takes only {', '.join(allowed)}. Remove this key."
            raise InputError(message, key)
    if "maximum_of" in stating and "minimum_of" in stating:
        raise InputError("give maximum_of or minimum_of, but not both.")
    places = {k: SCATTER if k in ("cov", "std") else k for k in stating if k not in family.options}
    form = max(family.forms, key=lambda each: len(set(each) & set(places.values())))
    ways = "; or ".join(", ".join(each) for each in family.forms)
    for key, place in places.items():
        if place not in form:
            others = " and ".join(other for other in places if places[other] in form)
            message = f"cannot go with {others}. State '{family.name}' in one way: {ways}."
            raise InputError(message, key)
    for key in form:
        if key != SCATTER and key not in places:
            raise InputError(f"is missing. '{family.name}' needs {ways}.", key)
    if SCATTER in form and list(places.values()).count(SCATTER) != 1:
        raise InputError("give exactly one of cov and std.")


def stated_family(variable: "Variable") -> tuple[Family | None, float, float]:
    """The distribution before any truncation or extreme, with its mean and std.

    One with no scatter has no family. The moments are NaN where they must be integrated.
    """
    kind, shift = FAMILIES[variable.dist], variable.shift or 0.0
    for key in ("mean", "median", "characteristic") if shift else ():
        if (value := getattr(variable, key)) is not None and value <= shift:
            raise InputError(f"must be above shift, {shift:g}: it includes the shift.", key)
    if variable.median is not None and variable.median <= shift:
        raise InputError("must be above 0 for 'lognormal'.", "median")
    if variable.median is not None and variable.log_std is not None:
        variable = variable.model_copy(update={"log_mean": math.log(variable.median - shift)})
    elif variable.median is not None:
        variable = _with_mean(variable, _mean_for(variable, variable.median, 0.5, "median"))
    elif variable.characteristic is not None and variable.fractile is not None:
        mean = _mean_for(variable, variable.characteristic, variable.fractile, "characteristic")
        variable = _with_mean(variable, mean)
    if variable.mean is None:
        mean, std = kind.native_moments(variable)
    elif shift:
        scatter = variable.std if variable.cov is None else variable.cov * abs(variable.mean)
        above = {"mean": variable.mean - shift, "std": scatter, "cov": None}
        mean, std = kind.moments(variable.model_copy(update=above))
    else:
        mean, std = kind.moments(variable)
    if std == 0:
        return None, mean + shift, 0.0
    if not math.isnan(std) and not 1e-12 * abs(mean + shift) < std < 1e150:
        raise InputError("its scatter is too small or too large to compute with.")
    family = kind.build(variable, mean, std)
    if shift:
        assert isinstance(family, Truncatable)
        return Shifted(family, shift), mean + shift, std
    return family, mean, std


def _with_mean(variable: "Variable", mean: float) -> "Variable":
    return variable.model_copy(update={"mean": mean, "median": None, "characteristic": None})


def _mean_for(variable: "Variable", value: float, fractile: float, key: str) -> float:
    """The mean for which `value` is not exceeded with this probability."""

    def quantile(mean: float) -> float:
        family, _, _ = stated_family(_with_mean(variable, mean))
        with np.errstate(all="ignore"):
            if family is None:
                return mean
            if fractile < 0.5:
                return float(family.lower_tail_quantile(np.log(fractile)))
            return float(family.upper_tail_quantile(np.log1p(-fractile)))

    kind, shift = FAMILIES[variable.dist], variable.shift or 0.0
    if 0 in (variable.cov, variable.std):
        return value
    found: float | None
    if "lower" not in kind.options:  # Its ends are parameters.
        assert variable.lower is not None and variable.upper is not None
        found = _search(quantile, value, np.linspace(variable.lower, variable.upper, 402)[1:-1])
    elif kind.support[0] == 0 and value <= shift:
        raise InputError(f"must be above 0 for '{kind.name}'.", key)
    elif variable.std is None and not shift:  # All its quantiles grow in step with the mean.
        sign = math.copysign(1.0, value)
        found = value / abs(unit) if value * (unit := quantile(sign)) > 0 else None
    elif kind.support[0] == 0:
        found = _search(quantile, value, shift + (value - shift) * np.geomspace(1e-4, 1e6, 231))
    else:
        found = value - quantile(0.0)
    if found is None:
        raise InputError(
            f"no '{kind.name}' variable with this scatter has {value:g} as its {fractile:g} "
            "fractile. Check all three, or give the mean.",
            key,
        )
    return found


def _search(quantile: Callable[[float], float], value: float, means: np.ndarray) -> float | None:
    """The mean whose quantile is the value. Of several, the nearest to it: the least skewed."""

    def excess(mean: float) -> float:
        try:
            return quantile(mean) - value
        except InputError:  # The family has no member with this mean and scatter.
            return math.nan

    signs = np.sign([excess(mean) for mean in means.tolist()])
    crossings = np.flatnonzero(signs[:-1] * signs[1:] <= 0)
    if not crossings.size:
        return None
    place = crossings[abs(means[crossings] - value).argmin()]
    low, high = means[place : place + 2].tolist()
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) * signs[place] > 0 else (low, middle)
    return high

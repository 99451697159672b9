"""Estimates each family's parameters, under the names that `[variables]` gives them."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from mcsim.arrays import Floats
from mcsim.commands.fit.fits import TAIL, FamilyFit

_FEWEST_FOR_GEV = 30
_WIDEST_LOGARITHMS = 5.0  # As in `[variables]`.

Parameters = dict[str, float]


def _gumbel(values: Floats, sign: float = 1.0) -> Parameters:
    centre, spread = values.mean(), values.std()
    location, scale = stats.gumbel_r.fit(sign * (values - centre) / spread)
    return {"location": centre + sign * location * spread, "scale": scale * spread}


def _weibull(values: Floats) -> Parameters:
    logarithms = _gumbel(np.log(values), sign=-1.0)  # They follow the Gumbel law of minima.
    return {"shape": 1 / logarithms["scale"], "scale": math.exp(logarithms["location"])}


def _gamma(values: Floats) -> Parameters:
    shape, _, scale = stats.gamma.fit(values, floc=0)
    return {"shape": shape, "scale": scale}


def _gev(values: Floats) -> Parameters:
    start = _gumbel(values)
    reduced = (values - start["location"]) / start["scale"]
    c, location, scale = stats.genextreme.fit(reduced, 0.0, loc=0.0, scale=1.0)
    location = start["location"] + location * start["scale"]
    return {"location": location, "scale": scale * start["scale"], "shape": -c}


class Family(NamedTuple):
    estimate: Callable[[Floats], Parameters]  # By maximum likelihood.
    law: Callable[..., Any]  # SciPy's frozen distribution, from the parameters.
    positive: bool = False


FAMILIES = {
    "normal": Family(
        lambda x: {"mean": x.mean(), "std": x.std()}, lambda mean, std: stats.norm(mean, std)
    ),
    "lognormal": Family(
        lambda x: {"log_mean": np.log(x).mean(), "log_std": np.log(x).std()},
        lambda log_mean, log_std: stats.lognorm(log_std, scale=math.exp(log_mean)),
        positive=True,
    ),
    "gamma": Family(_gamma, lambda shape, scale: stats.gamma(shape, scale=scale), positive=True),
    "weibull": Family(
        _weibull, lambda shape, scale: stats.weibull_min(shape, scale=scale), positive=True
    ),
    "gumbel": Family(_gumbel, lambda location, scale: stats.gumbel_r(location, scale)),
    "gumbel_min": Family(
        lambda x: _gumbel(x, sign=-1.0), lambda location, scale: stats.gumbel_l(location, scale)
    ),
    "gev": Family(_gev, lambda location, scale, shape: stats.genextreme(-shape, location, scale)),
}


def law_of(dist: str, parameters: Mapping[str, float]) -> Any:
    return FAMILIES[dist].law(**parameters)


def fit_families(values: Floats, fractile: float, chosen: Sequence[str]) -> dict[str, FamilyFit]:
    """The fits of the `chosen` families, or of all that suit, with the lowest AIC first."""
    fits = {}
    for dist in chosen or FAMILIES:
        if FAMILIES[dist].positive and values.min() <= 0:
            continue
        if dist == "gev" and not chosen and len(values) < _FEWEST_FOR_GEV:
            continue
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # A search that goes astray is caught by its result.
            try:
                fit = _fit(dist, np.sort(values), fractile)
            except (ValueError, ArithmeticError, stats.FitError):
                continue
        if _suits(dist, fit, bool(chosen)):
            fits[dist] = fit
    return dict(sorted(fits.items(), key=lambda each: each[1]["aic"]))


def _suits(dist: str, fit: FamilyFit, chosen: bool) -> bool:
    parameters = fit["parameters"]
    numbers = [fit["aic"], fit["characteristic"], fit["low"], fit["high"], *parameters.values()]
    if not np.isfinite(numbers).all() or parameters.get("log_std", 0.0) > _WIDEST_LOGARITHMS:
        return False
    # Below 0 a GEV has an upper end, which no sample can vouch for. From 0.5 it has no variance.
    return dist != "gev" or (-1 if chosen else 0) < parameters["shape"] < (1 if chosen else 0.5)


def _fit(dist: str, ordered: Floats, fractile: float) -> FamilyFit:
    count = len(ordered)
    parameters = {key: float(value) for key, value in FAMILIES[dist].estimate(ordered).items()}
    law = law_of(dist, parameters)
    aic = 2 * len(parameters) - 2 * float(law.logpdf(ordered).sum())
    characteristic = float(law.ppf(fractile))
    if dist in ("normal", "lognormal"):
        mean_key, std_key = parameters
        parameters[std_key] *= math.sqrt(count / (count - 1))
        law = law_of(dist, parameters)
        # EN 1990, Annex D, with unknown variance.
        factor = float(stats.t.ppf(fractile, count - 1)) * math.sqrt(1 + 1 / count)
        predicted = parameters[mean_key] + factor * parameters[std_key]
        characteristic = math.exp(predicted) if dist == "lognormal" else predicted
    both_tails = np.maximum(law.logcdf(ordered), -700) + np.maximum(law.logsf(ordered[::-1]), -700)
    return FamilyFit(
        parameters=parameters,
        aic=aic,
        characteristic=characteristic,
        anderson_darling=float(-count - (2 * np.arange(count) + 1) @ both_tails / count),
        low=float(law.ppf(TAIL)),
        high=float(law.isf(TAIL)),
    )

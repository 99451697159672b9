"""Turns each random field into an ordinary variable: its average over a span of depth."""

import math
from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.inputs.borings import Log, effective_sample, fit_autoregression
from mcsim.models.caisson.ground import Layer, RandomField
from mcsim.variables.spec import Variable


class Statistics(NamedTuple):
    mean: float
    mean_std: float  # The doubt about the site's mean, which averaging does not lessen.
    point_std: float


def variance_reduction(span: float, correlation_length: float | None) -> float:
    """Vanmarcke's variance function for the correlation exp(-dz/l)."""
    x = span / correlation_length if correlation_length else 0.0
    if x < 1e-4:  # The closed form cancels.
        return 1 - x / 3 + x * x / 12
    return 2 * (x + math.expm1(-x)) / x**2


class LayerFields:
    """A stratum's fields, after what the borings add. `logs` hold its own readings only."""

    def __init__(self, layer: Layer, logs: list[Log], key: str) -> None:
        self._layer, self._key = layer, key
        self.correlation_length = layer.correlation_length
        self._statistics = {
            name: self._updated(field, logs) if name == "n_value" and logs else self._prior(name)
            for name, field in layer.fields().items()
        }

    def averages(self, top: float, bottom: float) -> dict[str, Variable]:
        """By the field's key."""
        reduction = variance_reduction(bottom - top, self.correlation_length)
        variables = {}
        for name, field in self._layer.fields().items():
            mean, mean_std, point_std = self._statistics[name]
            scale = (top + bottom) / 2 if field.trend == "linear" else 1.0
            std = scale * math.sqrt(mean_std**2 + point_std**2 * reduction)
            variables[name] = Variable(dist=field.dist, mean=scale * mean, std=std)
        return variables

    def _prior(self, name: str) -> Statistics:
        field = self._layer.fields()[name]
        why = " No boring has a reading in this layer." if name == "n_value" else ""
        if field.mean is None:
            raise InputError(f"is missing. Add this key.{why}", f"{self._key}.{name}.mean")
        point_std = _stated_std(field, field.mean)
        if point_std is None:
            raise InputError(f"is missing. Give cov or std.{why}", f"{self._key}.{name}.cov")
        return Statistics(field.mean, field.mean_cov * field.mean, point_std)

    def _updated(self, field: RandomField, logs: list[Log]) -> Statistics:
        key = f"{self._key}.n_value"
        if field.trend == "linear":
            logs = [Log(log.depths, log.values / log.depths) for log in logs]
        fitted_std = 0.0
        if self.correlation_length is None or (field.cov is None and field.std is None):
            try:
                fitted_std, fitted_length = fit_autoregression(logs)
            except InputError as error:
                wanted = (
                    f"{key}.cov" if self.correlation_length else f"{self._key}.correlation_length"
                )
                message = f"is missing, and the borings cannot give it: {error}. Add this key."
                raise InputError(message, wanted) from None
            self.correlation_length = self.correlation_length or fitted_length
        count, observed = effective_sample(logs, self.correlation_length)
        stated_std = _stated_std(field, observed if field.mean is None else field.mean)
        point_std = fitted_std if stated_std is None else stated_std
        sample_variance = point_std**2 / count
        if field.mean is None:
            posterior = Statistics(observed, math.sqrt(sample_variance), point_std)
        else:
            prior_variance = (field.mean_cov * field.mean) ** 2
            if prior_variance == 0:
                raise InputError(
                    "must be above 0, with a mean above 0, for the borings to update that mean. "
                    "Give it, or remove mean to rely on the borings alone.",
                    f"{key}.mean_cov",
                )
            trust = prior_variance / (prior_variance + sample_variance)
            mean = field.mean + trust * (observed - field.mean)
            posterior = Statistics(mean, math.sqrt(trust * sample_variance), point_std)
        if posterior.mean <= 0 and field.dist == "lognormal":
            message = "cannot be lognormal: every reading in the layer is 0. Write n_value = 0."
            raise InputError(message, key)
        return posterior


def _stated_std(field: RandomField, mean: float) -> float | None:
    return field.std if field.cov is None else field.cov * mean

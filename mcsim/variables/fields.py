"""A random field's statistics, and its average over a span of depth as an ordinary variable.

`field_series` draws the same fields from point to point.
Vanmarcke, "Probabilistic modeling of soil profiles".
"""

import math
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.borings import DEPTH_TOLERANCE, Log
from mcsim.inputs.schema import About, NonNegative, Table, Usual
from mcsim.variables.spec import Variable

_FEWEST_PAIRS = 5
SHALLOWEST_FOR_TREND = 1.0  # m. Above it, N/z is mostly the accident of a small z.
_FAR_FROM_READINGS = 1.3  # A ratio of means.
_NO_STEADY_MEAN = (
    "the layer's readings do not vary about a steady mean with a positive correlation "
    '(if they rise with depth, try trend = "linear")'
)


class RandomField(Table):
    """The statistics of a property at a point."""

    dist: Literal["normal", "lognormal"]
    mean: NonNegative | None = None
    cov: NonNegative | None = None
    std: NonNegative | None = None
    mean_cov: NonNegative = 0.0
    trend: Literal["constant", "linear"] = "constant"

    about: ClassVar = {
        "dist": About("", "The family of the distribution."),
        "mean": About("", "The mean, in the property's unit. Borings update it or give it."),
        "cov": About("", "The scatter from point to point, as a fraction of the mean."),
        "std": About("", "The scatter from point to point, in the property's unit."),
        "mean_cov": About("", "The uncertainty of this site's mean, as a fraction of it."),
        "trend": About("", "With linear, the statistics are those of the property over depth."),
    }
    usual: ClassVar = dict.fromkeys(
        ("cov", "mean_cov"), Usual(0.001, 3.0, "fractions: 0.15 for 15%")
    )

    def _check(self) -> None:
        if self.cov is not None and self.std is not None:
            raise InputError("give only one of cov and std.")
        if self.mean == 0 and (self.dist == "lognormal" or self.cov is not None):
            raise InputError("must be above 0. For a property that is 0, write the number.", "mean")
        if self.mean is None and self.mean_cov:
            raise InputError(
                "is the uncertainty of a prior mean. Give mean, or remove it.", "mean_cov"
            )


class Statistics(NamedTuple):
    mean: float
    mean_std: float  # The uncertainty of the site's mean, which averaging does not lessen.
    point_std: float

    @property
    def log_std(self) -> float:
        """The zeta of a lognormal field M exp(zeta Z - zeta² / 2), whose site's mean is M."""
        return math.sqrt(math.log1p(self.point_std**2 / (self.mean**2 + self.mean_std**2)))


def prior_statistics(field: RandomField) -> Statistics:
    """Those of a field that states its mean and its scatter."""
    mean = field.mean or 0.0
    return Statistics(mean, field.mean_cov * mean, _stated_std(field, mean) or 0.0)


def variance_reduction(span: float, correlation_length: float | None) -> float:
    """Vanmarcke's variance function for the correlation exp(-dz/l)."""
    x = span / correlation_length if correlation_length else 0.0
    if x < 1e-4:  # The closed form cancels.
        return 1 - x / 3 + x * x / 12
    return 2 * (x + math.expm1(-x)) / x**2


class LayerFields:
    """A stratum's fields by key, with "n_value" updated by `logs`, which hold its own readings.

    The model must pass on its `warnings`.
    """

    def __init__(
        self, fields: dict[str, RandomField], length: float | None, logs: list[Log], key: str
    ) -> None:
        self._fields, self._key, self.correlation_length = fields, key, length
        self.warnings: list[str] = []
        self._why_no_readings = " No boring has a reading in this layer."
        if "n_value" in fields and fields["n_value"].trend == "linear":
            logs = self._without_shallow_readings(logs)
        self._statistics = {
            name: self._updated(field, logs) if name == "n_value" and logs else self._prior(name)
            for name, field in fields.items()
        }

    def averages(self, top: float, bottom: float) -> dict[str, Variable]:
        """Each field's average between two depths, by its key."""
        reduction = variance_reduction(bottom - top, self.correlation_length)
        variables = {}
        for name, field in self._fields.items():
            mean, mean_std, point_std = self._statistics[name]
            scale = (top + bottom) / 2 if field.trend == "linear" else 1.0
            std = scale * math.sqrt(mean_std**2 + point_std**2 * reduction)
            variables[name] = Variable(dist=field.dist, mean=scale * mean, std=std)
        return variables

    def _without_shallow_readings(self, logs: list[Log]) -> list[Log]:
        count = sum(int(is_shallow(log).sum()) for log in logs)
        if count:
            depth = f"{SHALLOWEST_FOR_TREND:g} m"
            self._why_no_readings = f" A linear trend needs a reading at least {depth} deep."
            self.warnings.append(
                f"{self._key}.n_value: the linear trend leaves out {count} "
                f"reading{'s' * (count > 1)} less than {depth} below the datum, where N/z is too "
                "large to trust."
            )
        deep = (log.where(~is_shallow(log)) for log in logs)
        return [log for log in deep if len(log.depths)]

    def _check_fit(self, field: RandomField, observed: float, logs: list[Log]) -> None:
        """Warn if the fit, taken at the readings' own depths, is far from their plain mean."""
        plain = float(np.concatenate([log.values for log in logs]).mean())
        fitted, remedy = observed, "Check the log and correlation_length, or divide the layer."
        if field.trend == "linear":
            fitted *= float(np.concatenate([log.depths for log in logs]).mean())
            remedy = 'N may not be proportional to depth: try trend = "constant".'
        if not plain / _FAR_FROM_READINGS <= fitted <= plain * _FAR_FROM_READINGS:
            self.warnings.append(
                f"{self._key}.n_value: the fit lies far from the readings: it averages "
                f"{fitted:.3g} at their depths, and they average {plain:.3g}. {remedy}"
            )

    def _prior(self, name: str) -> Statistics:
        field = self._fields[name]
        why = self._why_no_readings if name == "n_value" else ""
        if field.mean is None:
            raise InputError(f"is missing. Add this key.{why}", f"{self._key}.{name}.mean")
        if _stated_std(field, field.mean) is None:
            raise InputError(f"is missing. Give cov or std.{why}", f"{self._key}.{name}.cov")
        return prior_statistics(field)

    def _updated(self, field: RandomField, logs: list[Log]) -> Statistics:
        key, readings = f"{self._key}.n_value", logs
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
        self._check_fit(field, observed, readings)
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
            gain = prior_variance / (prior_variance + sample_variance)
            mean = field.mean + gain * (observed - field.mean)
            posterior = Statistics(mean, math.sqrt(gain * sample_variance), point_std)
        if posterior.mean <= 0 and field.dist == "lognormal":
            message = "cannot be lognormal: every reading in the layer is 0. Write n_value = 0."
            raise InputError(message, key)
        return posterior


def is_shallow(log: Log) -> np.ndarray:
    """Which readings a linear trend leaves out."""
    return log.depths < SHALLOWEST_FOR_TREND - DEPTH_TOLERANCE


def _stated_std(field: RandomField, mean: float) -> float | None:
    return field.std if field.cov is None else field.cov * mean


def fit_autoregression(logs: list[Log]) -> tuple[float, float]:
    """The std and correlation length, from a fit of u_j = a0 + a1 u_(j-1) to the readings."""
    before = np.concatenate([log.values[:-1] for log in logs])
    after = np.concatenate([log.values[1:] for log in logs])
    steps = np.concatenate([np.diff(log.depths) for log in logs])
    if len(steps) < _FEWEST_PAIRS:
        raise InputError(
            f"a fit needs {_FEWEST_PAIRS} pairs of successive readings in the layer, "
            f"and there are {len(steps)}"
        )
    spacing = float(steps.mean())
    if abs(steps - spacing).max() > 0.01 * spacing + DEPTH_TOLERANCE:
        _fit_uneven(after, before, steps)  # As below, the reversed fit must be steady too.
        return _fit_uneven(before, after, steps)
    before, after = before - before.mean(), after - after.mean()
    product = float(before @ after)
    # Both the slope and that of the reversed fit must lie in (0, 1).
    if not 0 < product < min(before @ before, after @ after) * (1 - 1e-12):
        raise InputError(_NO_STEADY_MEAN)
    slope = product / float(before @ before)
    residuals = after - slope * before
    variance = float(residuals @ residuals) / (len(steps) - 2)
    return math.sqrt(variance / (1 - slope**2)), -spacing / math.log(slope)


def _fit_uneven(before: Floats, after: Floats, steps: Floats) -> tuple[float, float]:
    """The same fit at any spacing, by the likelihood of each reading given the one before.

    u_j - m = r_j (u_(j-1) - m) + e_j, with r_j = exp(-dz_j/l) and var e_j = std² (1 - r_j²).
    With even steps, its maximum is the least-squares line's.
    """
    count = len(steps)

    def variance(length: float) -> float:
        innovation = -np.expm1(-2 * steps / length)
        kept = np.exp(-steps / length)
        rest, share = after - kept * before, 1 - kept
        mean = (rest * share / innovation).sum() / (share * share / innovation).sum()
        return float(((rest - mean * share) ** 2 / innovation).sum()) / (count - 2)

    def misfit(length: float) -> float:
        spread = count * math.log(variance(length) + 1e-300)
        return spread + float(np.log(-np.expm1(-2 * steps / length)).sum())

    # Ever finer grids, since the likelihood may have more than one peak.
    lengths = np.geomspace(steps.min() / 20, steps.mean() * 1000, 60)
    misfits = [misfit(length) for length in lengths]
    if not np.ptp(after) or min(misfits) > min(misfits[0], misfits[-1]) - 1e-6:
        raise InputError(_NO_STEADY_MEAN)
    for _ in range(9):
        best = min(max(int(np.argmin(misfits)), 1), len(lengths) - 2)
        lengths = np.geomspace(lengths[best - 1], lengths[best + 1], 9)
        misfits = [misfit(length) for length in lengths]
    length = float(lengths[np.argmin(misfits)])
    return math.sqrt(variance(length)), length


def effective_sample(logs: list[Log], correlation_length: float) -> tuple[float, float]:
    """How many independent readings the logs are worth, and their best weighted mean.

    The weights solve C w = 1. An exponential C has a tridiagonal inverse, whose row sums are the
    mean of tanh(gap / 2l) over a reading's two gaps, the gap beyond an end being endless.
    """
    count = total = 0.0
    for log in logs:
        gaps = np.diff(log.depths, prepend=-math.inf, append=math.inf)
        sides = np.tanh(gaps / (2 * correlation_length))
        weights = (sides[:-1] + sides[1:]) / 2
        count += float(weights.sum())
        total += float(weights @ log.values)
    return count, total / count

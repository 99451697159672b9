"""A Gaussian process with a linear trend, an anisotropic Matérn 5/2 kernel and a nugget.

Its parameters maximise the restricted likelihood: see Rasmussen and Williams, "Gaussian processes
for machine learning". They include a warping of the values, as in Snelson, Rasmussen and
Ghahramani, "Warped Gaussian processes", which keeps their sign and tames their extremes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mcsim.arrays import Floats

_BLOCK_VALUES = 2**17
_FIRST_ITERATIONS, _LATER_ITERATIONS = 60, 15


class _Prior(NamedTuple):
    """A parameter's weak normal prior, and its bounds."""

    mean: float
    std: float
    low: float
    high: float


_LOG_LENGTH = _Prior(math.log(8.0), 1.5, math.log(0.15), math.log(300.0))  # Standard deviations.
_LOG_NUGGET = _Prior(math.log(1e-8), 6.0, math.log(1e-11), math.log(10.0))  # Of the variance.
# The warping is asinh((g - centre) / width), with g in units of its spread. A great width leaves g
# as it is, and a distant centre takes its logarithm.
_LOG_WIDTH, _CENTRE = _Prior(1.0, 2.0, math.log(0.1), math.log(1e3)), _Prior(0.0, 4.0, -30.0, 30.0)


class Parameters(NamedTuple):
    """The logarithms of the lengths, the nugget and the warping's width; and then its centre."""

    values: Floats
    unit: float  # Of g.

    def warp(self, g: Floats) -> Floats:
        width, centre = math.exp(self.values[-2]), self.values[-1]
        return np.arcsinh((g / self.unit - centre) / width) + math.asinh(centre / width)


def _distances(a: Floats, b: Floats) -> Floats:
    """sqrt(5) times the distance between each of (size, n) and each of (size, m) points."""
    squares = (-10 * a.T) @ b
    squares += 5 * np.einsum("ij,ij->j", a, a)[:, None]
    squares += 5 * np.einsum("ij,ij->j", b, b)
    return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)


def _matern(r: Floats) -> Floats:
    return (1 + r * (1 + r / 3)) * np.exp(-r)


def _trend(points: Floats, calls: int) -> Floats:
    """The (terms, n) basis of the trend. Too few calls fix only a constant."""
    ones = np.ones((1, points.shape[1]))
    return np.vstack([ones, points]) if calls >= len(points) + 4 else ones


def fit(points: Floats, g: Floats, start: Parameters | None = None) -> Parameters:
    """The likeliest parameters for values g at (size, n) points, which must not all be equal."""
    priors = np.array([*[_LOG_LENGTH] * len(points), _LOG_NUGGET, _LOG_WIDTH, _CENTRE])
    unit = start.unit if start else float(np.median(abs(g - np.median(g))) or np.std(g))
    scaled, basis = g / unit, _trend(points, len(g))

    def loss(values: Floats) -> tuple[float, Floats]:
        scores = (values - priors[:, 0]) / priors[:, 1]
        try:
            value, slopes = _misfit(values, points, scaled, basis)
        except linalg.LinAlgError:  # Lead back towards a greater nugget.
            return 1e9, -np.eye(len(values))[-3]
        return value + scores @ scores / 2, slopes + scores / priors[:, 1]

    def descend(values: Floats, iterations: int) -> optimize.OptimizeResult:
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-5}
        return optimize.minimize(
            loss, values, jac=True, method="L-BFGS-B", bounds=priors[:, 2:], options=options
        )

    best = descend(
        *((start.values, _LATER_ITERATIONS) if start else (priors[:, 0], _FIRST_ITERATIONS))
    )
    # The likelihood is flat in a tiny nugget, so a descent alone would never find that g is noisy.
    nuggets = [np.r_[best.x[:-3], math.log(each), best.x[-2:]] for each in (1e-8, 1e-6, 1e-4, 1e-2)]
    losses = [loss(each)[0] for each in nuggets]
    if min(losses) < best.fun:
        best = descend(nuggets[int(np.argmin(losses))], _LATER_ITERATIONS)
    return Parameters(best.x, unit)


def _misfit(values: Floats, points: Floats, g: Floats, basis: Floats) -> tuple[float, Floats]:
    """Minus the logarithm of the restricted likelihood at the best variance, and its gradient."""
    count, free = len(g), len(g) - len(basis)
    x, nugget = points / np.exp(values[:-3, None]), math.exp(values[-3])
    width, offset = math.exp(values[-2]), g - values[-1]
    r = _distances(x, x)
    decay = np.exp(-r)
    root = np.linalg.cholesky((1 + r * (1 + r / 3)) * decay + nugget * np.eye(count))
    inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
    q, upper = np.linalg.qr(inverse_root @ basis.T)
    projected = inverse_root - q @ (q.T @ inverse_root)
    y, stretch = np.arcsinh(offset / width), 1 / np.hypot(width, offset)
    whitened = projected @ y
    squares = whitened @ whitened + 1e-14 * count * y.var()
    value = free / 2 * math.log(squares) - free / count * np.log(stretch).sum()
    value += np.log(root.diagonal()).sum() + np.log(abs(upper.diagonal()) + 1e-300).sum()
    alpha = projected.T @ whitened
    by_entry = (projected.T @ projected - free / squares * np.outer(alpha, alpha)) / 2
    m = by_entry * (5 / 3) * (1 + r) * decay
    by_length = 2 * (x**2 @ m.sum(axis=1) - np.einsum("ij,ij->i", x @ m, x))
    by_value = free / squares * alpha * stretch
    by_width = free / count * width**2 * (stretch @ stretch) - by_value @ offset
    by_centre = -free / count * (offset @ stretch**2) - by_value.sum()
    return float(value), np.r_[by_length, nugget * by_entry.trace(), by_width, by_centre]


class Process:
    """The posterior of the warped values, free of their noise. Its sign is that of g."""

    def __init__(self, points: Floats, g: Floats, parameters: Parameters) -> None:
        self.parameters, self._count = parameters, len(g)
        self._lengths = np.exp(parameters.values[:-3, None])
        self._x, y = points / self._lengths, parameters.warp(g)
        correlations, nugget = (
            _matern(_distances(self._x, self._x)),
            math.exp(parameters.values[-3]),
        )
        while True:
            root, failed = linalg.lapack.dpotrf(correlations + nugget * np.eye(len(g)), lower=True)
            if not failed:
                break
            nugget *= 10  # New calls may lie too close together for the old nugget.
        self._whiten = linalg.lapack.dtrtri(root, lower=True)[0]
        self._basis = self._whiten @ _trend(points, len(g)).T
        self._unmix = np.linalg.pinv(np.linalg.qr(self._basis, mode="r"), rcond=1e-12).T
        self._slopes = np.linalg.lstsq(self._basis, self._whiten @ y)[0]
        residuals = self._whiten @ y - self._basis @ self._slopes
        self._weights = self._whiten.T @ residuals
        self.spread = float(y.std())
        # That of Student's distribution, which few calls leave far wider than the normal.
        free = max(len(g) - len(self._slopes) - 2, 1)
        self._variance = float(residuals @ residuals) / free + 1e-14 * self.spread**2
        self.noise = math.sqrt(nugget * self._variance)

    def _correlations(self, points: Floats) -> Floats:
        return _matern(_distances(self._x, points / self._lengths))

    def _blocks(self, points: Floats) -> list[Floats]:
        return np.array_split(points, 1 + self._count * points.shape[1] // _BLOCK_VALUES, axis=1)

    def _mean(self, points: Floats, correlations: Floats) -> Floats:
        return self._slopes @ _trend(points, self._count) + self._weights @ correlations

    def _factors(self, points: Floats, correlations: Floats) -> tuple[Floats, Floats]:
        """The covariance is the prior's, less the square of the first, plus that of the second."""
        known = self._whiten @ correlations
        return known, self._unmix @ (_trend(points, self._count) - self._basis.T @ known)

    def mean(self, points: Floats) -> Floats:
        return np.concatenate([self._mean(p, self._correlations(p)) for p in self._blocks(points)])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at (size, n) points."""
        means, shares = [], []
        for block in self._blocks(points):
            correlations = self._correlations(block)
            known, trend = self._factors(block, correlations)
            means.append(self._mean(block, correlations))
            shares.append(1 - np.einsum("ij,ij->j", known, known) + (trend**2).sum(axis=0))
        return np.concatenate(means), np.sqrt(self._variance * np.concatenate(shares).clip(1e-13))

    def covariance(self, points: Floats) -> Floats:
        known, trend = self._factors(points, self._correlations(points))
        x = points / self._lengths
        return self._variance * (_matern(_distances(x, x)) - known.T @ known + trend.T @ trend)

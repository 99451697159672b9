"""One tail of a SciPy distribution, kept accurate where SciPy's own functions are not.

Many of them work out an upper tail as 1 - cdf, which has no digits left at 1e-16, or find each
quantile by a slow search. There the tail is integrated from the density instead.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.arrays import Floats

_PROBES = np.array([1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15, 1e-18, 1e-24, 1e-50, 1e-90])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_CELL, _CELLS_AT_ONCE, _FARTHEST = 1 / 32, 128, 680.0
_NEGLIGIBLE, _FAR = 1e-130, 100.0


class Tail:
    """The lower (`side` -1) or upper (1) tail. It is accurate out to the probability `reach`."""

    def __init__(self, frozen: Any, side: int) -> None:
        from scipy.stats import rv_continuous

        self._frozen, self._side = frozen, side
        self._integral: _Integral | None = None
        self.reach = 0.0
        searched = type(frozen.dist)._ppf is rv_continuous._ppf
        if searched and self._integrate(0.5):
            return
        passed = int(np.cumprod([self._is_accurate(p) for p in _PROBES]).sum())
        if passed < len(_PROBES) and not self._integrate(_PROBES[0]):
            self.reach = _PROBES[max(passed - 1, 0)]

    def _own_quantile(self, p: Any) -> Any:
        return self._frozen.isf(p) if self._side > 0 else self._frozen.ppf(p)

    def _own_probability(self, x: Any) -> Any:
        return self._frozen.sf(x) if self._side > 0 else self._frozen.cdf(x)

    def _is_accurate(self, p: float) -> bool:
        """Whether SciPy's quantile gives the probability back, as nearly as x can be written."""
        with suppress(ArithmeticError, RuntimeError, ValueError):
            x = self._own_quantile(p)
            step = self._side * 8 * np.spacing(abs(x) + abs(self._frozen.kwds.get("loc", 0.0)))
            less, more = self._own_probability([x + step, x - step])
            return bool(less * (1 - 1e-9) <= p <= more * (1 + 1e-9))
        return False

    def _integrate(self, p: float) -> bool:
        """Take the tail beyond this probability from the density, if that adds up to it."""
        with suppress(ArithmeticError, RuntimeError, ValueError):
            start, inner = self._own_quantile([p, 1.5 * p]).tolist()
            integral = _Integral(self._frozen, self._side, start, abs(start - inner))
            if abs(integral.total / p - 1) < 1e-7:
                self._integral = integral
        return self._integral is not None

    def quantile(self, log_p: Any) -> Any:
        """The x beyond which the tail has these probabilities."""
        p = np.maximum(np.exp(np.atleast_1d(log_p)), self.reach or _PROBES[-1])
        x = np.empty(p.shape)
        far = p < (self._integral.total if self._integral else 0.0)
        if self._integral and far.any():
            x[far] = self._integral.quantile(p[far])
        if not far.all():
            x[~far] = self._own_quantile(p[~far])
        return x

    def log_probability(self, x: Floats) -> Floats:
        """ln of the tail's probability beyond each x."""
        p = np.array(self._own_probability(x))
        if self._integral:
            far = (self._side * (x - self._integral.start) > 0) & np.isfinite(x)
            p[far] = self._integral.probability(x[far])
        return np.log(p)


class _Integral:
    """The density beyond `start`, summed from the far end over equal cells of a coordinate t.

    x moves off exponentially in t, or nears the end of the support exponentially.
    """

    def __init__(self, frozen: Any, side: int, start: float, width: float) -> None:
        self._frozen, self._side, self.start, self._width = frozen, side, start, width
        self._end = float(frozen.support()[side > 0])
        # An end this far out, such as the 1e100 that stands for an open one, would leave the
        # cells too wide. It is left out if the density has died away long before it.
        gap = self._end - start
        if math.isfinite(gap) and abs(gap) > _FAR * width and not frozen.pdf(start + gap / 2):
            self._end = side * math.inf
        masses = np.empty(0)
        while len(masses) * _CELL < _FARTHEST:
            edges = (len(masses) + np.arange(_CELLS_AT_ONCE)) * _CELL
            masses = np.append(masses, self._mass(edges, edges + _CELL))
            if masses[-1] < _NEGLIGIBLE:
                break
        self._beyond = np.append(np.cumsum(masses[::-1])[::-1], 0.0)  # Of each cell's start.
        self.total = float(self._beyond[0])

    def _place(self, t: Floats) -> tuple[Floats, Floats]:
        """x, and the size of dx/dt."""
        if math.isinf(self._end):
            return self.start + self._side * self._width * np.expm1(t), self._width * np.exp(t)
        gap = (self._end - self.start) * np.exp(-t)
        return self._end - gap, abs(gap)

    def _density(self, t: Floats) -> Floats:
        x, stretch = self._place(t)
        return np.nan_to_num(self._frozen.pdf(x) * stretch, nan=0.0, posinf=0.0).clip(0.0)

    def _mass(self, first: Any, last: Any) -> Floats:
        half = (last - first) / 2
        t = (first + half)[:, None] + half[:, None] * _NODES
        # No matrix product, which could round a value differently among other neighbours.
        return half * sum(w * f for w, f in zip(_WEIGHTS, self._density(t).T, strict=True))

    def probability(self, x: Floats) -> Floats:
        if math.isinf(self._end):
            t = np.log1p(abs(x - self.start) / self._width)
        else:
            t = -np.log(np.maximum((self._end - x) / (self._end - self.start), 0.0))
        t = np.minimum(t, (len(self._beyond) - 1) * _CELL)
        edge = np.ceil(t / _CELL).astype(int)
        return self._beyond[edge] + self._mass(t, edge * _CELL)

    def quantile(self, p: Floats) -> Floats:
        """By Newton's method on ln P(t), within the cell that holds each p."""
        edge = np.searchsorted(-self._beyond, -p, side="right")
        last, inner, outer = edge * _CELL, self._beyond[edge - 1], self._beyond[edge]
        t = last - _CELL * np.nan_to_num(np.log(p / outer) / np.log(inner / outer), nan=0.5)
        for _ in range(3):
            reached = outer + self._mass(t, last)
            step = np.nan_to_num(np.log(reached / p) * reached / self._density(t))
            t = np.clip(t + step, last - _CELL, last)
        return self._place(t)[0]

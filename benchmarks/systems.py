"""Random series and parallel systems whose probabilities are known, and how `auto` does on them.

Run by `python -m benchmarks`, or alone with `python -m benchmarks.systems [COUNT [FIRST SEED]]`.

A system is a tree of min and max over members in mixed units. Members share no variable but one
common load, so that the probability is a quadrature over that load of sums and products.
"""

import math
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import mcsim
from benchmarks.problems import Known

COUNT, CLOSE, LEAST_CLOSE, FAR_OUT = 200, 0.15, 0.97, 2.0
_LOADS = np.linspace(-9, 9, 721)
_LOAD_WEIGHTS = stats.norm.pdf(_LOADS) / stats.norm.pdf(_LOADS).sum()
_STANDARD = {"dist": "normal", "mean": 0.0, "std": 1.0}


class Part(NamedTuple):
    """For a reliability index: its expression, and its pf under each of the loads."""

    at: Callable[[float], tuple[str, np.ndarray]]


class _Generator:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng([13, seed])
        self.variables: dict[str, dict] = {}
        self.shares_load = self.random.random() < 0.4

    def _new(self, variable: dict, count: int = 1) -> list[str]:
        names = [f"x{len(self.variables) + k}" for k in range(1, count + 1)]
        self.variables |= dict.fromkeys(names, variable)
        return names

    def _load(self) -> float:
        """The common load's alpha in a member."""
        if not self.shares_load:
            return 0.0
        self.variables["load"] = _STANDARD
        return float(self.random.uniform(0.2, 0.8))

    def member(self, size: int) -> Part:
        """One way to fail, in `size` variables of its own."""
        kinds = [self._linear, self._lognormal, self._exponential_sum, self._sphere]
        if size == 1:
            kinds = [self._linear, self._lognormal, self._gumbel, self._weibull, self._two_sided]
        unit, plain = (
            10 ** self.random.uniform(-4, 4),
            kinds[self.random.integers(len(kinds))](size),
        )

        def at(beta: float) -> tuple[str, np.ndarray]:
            text, pf = plain(beta)
            return f"{unit:.4g} * ({text})", np.broadcast_to(pf, _LOADS.shape)

        return Part(at)

    def _linear(self, size: int):
        mean, std = (float(f"{10 ** self.random.uniform(-2, 3):.3g}") for _ in range(2))
        names, alpha = self._new({"dist": "normal", "mean": mean, "std": std}, size), self._load()
        own, total = math.sqrt(1 - alpha**2), std * math.sqrt(size)
        load = f" - {alpha / own * total!r} * load" if alpha else ""
        return lambda beta: (
            f"{' + '.join(names)} - {size * mean - beta / own * total!r}{load}",
            stats.norm.cdf((alpha * _LOADS - beta) / own),
        )

    def _lognormal(self, size: int):
        """A factor of safety, less 1."""
        cov = float(f"{self.random.uniform(0.1, 0.6) / math.sqrt(size):.3g}")
        names, alpha = self._new({"dist": "lognormal", "mean": 1.0, "cov": cov}, size), self._load()
        own, spread = math.sqrt(1 - alpha**2), math.sqrt(size * math.log1p(cov**2))
        load = f" / exp({alpha / own * spread!r} * load)" if alpha else ""
        return lambda beta: (
            f"{math.exp(beta / own * spread + spread**2 / 2)!r} * {' * '.join(names)}{load} - 1",
            stats.norm.cdf((alpha * _LOADS - beta) / own),
        )

    @staticmethod
    def _threshold(pattern: str, quantile: Callable[[float], float]):
        def at(beta: float):
            pf = stats.norm.cdf(-beta)
            return pattern.format(repr(float(quantile(pf)))), pf

        return at

    def _exponential_sum(self, size: int):
        total = " + ".join(self._new({"dist": "exponential", "mean": 1.0}, size))
        if self.random.random() < 0.5:
            return self._threshold(f"{total} - {{}}", stats.gamma(size).ppf)
        return self._threshold(f"{{}} - ({total})", stats.gamma(size).isf)

    def _sphere(self, size: int):
        if size > 5:
            return self._linear(size)
        squares = " + ".join(f"{name}**2" for name in self._new(_STANDARD, size))
        return self._threshold(f"{{}} - ({squares})", stats.chi2(size).isf)

    def _gumbel(self, _: int):
        (name,), scale = (
            self._new({"dist": "gumbel", "mean": 100.0, "std": 20.0}),
            20 * 6**0.5 / np.pi,
        )
        return self._threshold(
            f"{{}} - {name}", stats.gumbel_r(100 - np.euler_gamma * scale, scale).isf
        )

    def _weibull(self, _: int):
        law = stats.weibull_min(4.0)
        (name,) = self._new({"dist": "weibull", "mean": float(law.mean()), "std": float(law.std())})
        return self._threshold(f"{name} - {{}}", law.ppf)

    def _two_sided(self, _: int):
        return self._threshold(f"{{}} - abs({self._new(_STANDARD)[0]})", stats.halfnorm.isf)

    def group(self, function: str, parts: list[Part]) -> Part:
        """The parts in series (min) or in parallel (max), with unlike shares in its pf."""
        if len(parts) == 1:
            return parts[0]
        shares = self.random.dirichlet(np.full(len(parts), 1.0 if function == "min" else 5.0))

        def at(beta: float) -> tuple[str, np.ndarray]:
            pf = stats.norm.cdf(-beta)
            targets = pf * shares if function == "min" else pf**shares
            betas = stats.norm.isf(targets).tolist()
            texts, each = zip(*(p.at(b) for p, b in zip(parts, betas, strict=True)), strict=True)
            with np.errstate(divide="ignore"):
                either = -np.expm1(np.log1p(-np.array(each)).sum(axis=0))
            return f"{function}({', '.join(texts)})", either if function == "min" else np.prod(
                each, 0
            )

        return Part(at)

    def tree(self, functions: tuple[str, ...], size: int) -> Part:
        """Nested groups, outermost first, with `size` variables in all."""
        if not functions or size == 1:
            return self.member(size)
        most = (size if functions == ("min",) else 12) if len(functions) == 1 else 4
        most = min(most, size)
        count = round(math.exp(self.random.uniform(math.log(1.5), math.log(most + 0.49))))
        sizes = 1 + self.random.multinomial(size - count, self.random.dirichlet(np.ones(count)))
        # Beside groups, some parts are single members.
        inner = (functions[1:] if self.random.random() < 0.7 else () for _ in sizes)
        return self.group(
            functions[0], [self.tree(*each) for each in zip(inner, sizes.tolist(), strict=True)]
        )


_SHAPES = {
    "series": ("min",),
    "parallel": ("max",),
    "series of parallel": ("min", "max"),
    "parallel of series": ("max", "min"),
}


def random_system(seed: int) -> tuple[str, Known]:
    """Its shape, and a system of 2 to 100 variables with a pf between 1e-4 and 1e-9."""
    generator, shape = _Generator(seed), list(_SHAPES)[seed % len(_SHAPES)]
    size = round(math.exp(generator.random.uniform(math.log(2), math.log(99))))
    system, target = generator.tree(_SHAPES[shape], size), 10 ** generator.random.uniform(-9, -4)

    def pf(beta: float) -> float:
        return float(_LOAD_WEIGHTS @ system.at(beta)[1])

    beta = optimize.brentq(lambda b: math.log(pf(b) / target), 1.0, 20.0, xtol=1e-3)
    return shape, Known(system.at(beta)[0], generator.variables, pf(beta))


class _Row(NamedTuple):
    ratio: float
    warned: bool
    seconds: float


def main(count: int = COUNT, first: int = 0) -> bool:
    """Print a row for each shape; return whether enough are close, and none silently far out."""
    rows: dict[str, list[_Row]] = {shape: [] for shape in _SHAPES}
    for seed in range(first, first + count):
        shape, known = random_system(seed)
        started = time.perf_counter()
        result = mcsim.run(known.study(), method="auto", seed=seed)
        ratio = (result.limit_states["g"].pf or 0.0) / known.pf
        rows[shape].append(_Row(ratio, bool(result.warnings), time.perf_counter() - started))
        if abs(ratio - 1) > CLOSE or result.warnings:
            print(
                f"- System {seed}, {shape}: {ratio:.3g} of the truth.", *result.warnings, flush=True
            )
    rows["all"] = everything = [row for own in rows.values() for row in own]
    print("\n| Systems | Number | Within 15% | Largest error | Warned | Median time | Longest |")
    print("| --- " * 7 + "|")
    for shape, own in rows.items():
        errors, times = [abs(row.ratio - 1) for row in own], [row.seconds for row in own]
        print(
            f"| {shape} | {len(own)} | {sum(error <= CLOSE for error in errors)} "
            f"| {max(errors):.1%} | {sum(row.warned for row in own)} "
            f"| {statistics.median(times):.2g} s | {max(times):.2g} s |"
        )
    close = sum(abs(row.ratio - 1) <= CLOSE for row in everything)
    silent = [row for row in everything if not (row.warned or 1 / FAR_OUT < row.ratio < FAR_OUT)]
    return close >= LEAST_CLOSE * count and not silent


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))

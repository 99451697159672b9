"""Public reliability problems with known answers.

The RP numbers are those of TNO's black-box reliability challenge.
A probability is a closed form or a quadrature, unless it is marked as tabulated.
"""

import math
from typing import NamedTuple

from scipy import integrate, stats

import mcsim

Phi = stats.norm.cdf


class Known(NamedTuple):
    g: str
    variables: dict
    pf: float

    def study(self) -> mcsim.Study:
        model = {"kind": "expression", "limit_states": {"g": self.g}}
        return mcsim.Study({"model": model, "variables": self.variables})


def _named(*variables: dict) -> dict:
    return {f"x{k}": each for k, each in enumerate(variables, 1)}


def _moments(dist: str, mean: float, std: float) -> dict:
    return {"dist": dist, "mean": mean, "std": std}


def _uniform(lower: float, upper: float) -> dict:
    return {"dist": "uniform", "lower": lower, "upper": upper}


def _standard(count: int) -> dict:
    return _named(*[_moments("normal", 0.0, 1.0)] * count)


def _terms(pattern: str, first: int, last: int) -> str:
    return " + ".join(pattern.format(k) for k in range(first, last + 1))


def _mean(function, low: float = -12.0, high: float = 12.0) -> float:
    """Of a function of one standard normal value."""
    nodes = [low + (high - low) * k / 48 for k in range(1, 48)]
    value, _ = integrate.quad(
        lambda u: function(u) * math.exp(-u * u / 2),
        low,
        high,
        points=nodes,
        epsabs=0,
        epsrel=1e-7,
        limit=500,
    )
    return value / math.sqrt(2 * math.pi)


def _product_tail(level: float) -> float:
    """P(u v > level)."""
    return 2 * _mean(lambda u: Phi(-level / u), low=1e-9)


def _rp57_given(u: float) -> float:
    """The share of x2 that fails at x1 = u: a band, and a chord of a disc that lies clear of it."""
    half_chord = math.sqrt(max(4 - (u + 3) ** 2, 0))
    band = max(Phi(math.cbrt(u * u - 3)) - Phi((2 - u) / 8), 0)
    return band + Phi(half_chord - 3) - Phi(-half_chord - 3)


def _lognormal_cdf(x: float, mean: float, cov: float) -> float:
    variance = math.log1p(cov**2)
    return Phi((math.log(x / mean) + variance / 2) / math.sqrt(variance))


def _rp60_given(u: float) -> float:
    """The probability of failure under the load x5 whose normal score is u."""
    load = 1200 / math.sqrt(1.16) * math.exp(u * math.sqrt(math.log(1.16)))
    fourth, either = [], []
    for level in (load, load / 2):
        second, third = (_lognormal_cdf(level, mean, 0.1) for mean in (2100, 2300))
        fourth.append(_lognormal_cdf(level, 2000, 0.1))
        either.append(second + third - second * third)
    rest = fourth[0] * either[0] - (fourth[0] - fourth[1]) * (either[0] - either[1])
    return rest + (1 - rest) * _lognormal_cdf(load, 2200, 0.1)


_SUM, _GAP = "(x1 + x2) / sqrt(2)", "(x1 - x2)"
_LOG_RATIO = math.log(5 * math.sqrt(1.0225 / 1.01)) / math.sqrt(math.log(1.01 * 1.0225))

PUBLIC = {
    "R - S": Known(
        "x1 - x2", _named(_moments("normal", 4, 1), _moments("normal", 2, 1)), Phi(-(2**0.5))
    ),
    "axial beam": Known(
        "x1 - x2 / (100 * pi)",
        _named(_moments("lognormal", 300, 30), _moments("normal", 75000, 5000)),
        _mean(lambda u: _lognormal_cdf((750 + 50 * u) / math.pi, 300, 0.1)),
    ),
    "RP8": Known(
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        _named(
            *[_moments("lognormal", 120, 12)] * 4,
            _moments("lognormal", 50, 10),
            _moments("lognormal", 40, 8),
        ),
        7.89794e-4,  # Tabulated.
    ),
    "RP14": Known(
        "x1 - 32 / (pi * x2**3) * sqrt(x3**2 * x4**2 / 16 + x5**2)",
        _named(
            _uniform(70, 80),
            _moments("normal", 39, 0.1),
            _moments("gumbel", 1500, 350),
            _moments("normal", 400, 0.1),
            _moments("normal", 250000, 35000),
        ),
        7.72852e-4,  # Tabulated.
    ),
    "RP22": Known(
        f"2.5 - {_SUM} + 0.1 * {_GAP}**2", _standard(2), _mean(lambda v: Phi(-2.5 - 0.2 * v * v))
    ),
    "RP24": Known(
        "2.5 - 0.2357 * (x1 - x2) + 0.00463 * (x1 + x2 - 20)**4",
        _named(*[_moments("normal", 10, 3)] * 2),
        _mean(lambda v: Phi(-(2.5 + 0.00463 * 324 * v**4) / (0.2357 * 18**0.5))),
    ),
    "RP25": Known(
        "max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)",
        _standard(2),
        _mean(lambda u: max(Phi(-(u * u + 16) / 8) - Phi(32 - 16 * u), 0), low=2),
    ),
    "RP28": Known(
        "x1 * x2 - 146.14",
        _named(_moments("normal", 78064, 11710), _moments("normal", 0.0104, 0.00156)),
        _mean(
            lambda u: Phi(
                math.copysign(1, 78064 + 11710 * u)
                * (146.14 / (78064 + 11710 * u) - 0.0104)
                / 0.00156
            )
        ),
    ),
    "RP31": Known("2 - x2 + 256 * x1**4", _standard(2), _mean(lambda u: Phi(-2 - 256 * u**4))),
    "RP33": Known(
        "min(3 * sqrt(3) - x1 - x2 - x3, 3 - x3)",
        _standard(3),
        Phi(-3) + _mean(lambda u: Phi((u - 27**0.5) / 2**0.5), high=3),
    ),
    "RP35": Known(
        "min(2 - x2 + exp(-0.1 * x1**2) + (0.2 * x1)**4, 4.5 - x1 * x2)",
        _standard(2),
        _mean(lambda u: Phi(-min(2 + math.exp(-0.1 * u * u) + (0.2 * u) ** 4, 4.5 / u)), low=1e-9)
        + _mean(
            lambda u: Phi(-2 - math.exp(-0.1 * u * u) - (0.2 * u) ** 4) + Phi(-4.5 / u), low=1e-9
        ),
    ),
    "RP38": Known(
        "155900 - x1 * (x2 / x3)**3 / 2 * (x4**2 - 4*x5*x6*x7**2 + x4 * (x6 + 4*x5 + 2*x6*x7))"
        " / (x4 * x5 * (x4 + x6 + 2*x6*x7))",
        _named(*(_moments("normal", m, m / 10) for m in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036))),
        8.1e-3,  # Tabulated.
    ),
    "RP53": Known(
        "sin(5 * x1 / 2) + 2 - (x1**2 + 4) * (x2 - 1) / 20",
        _named(_moments("normal", 1.5, 1), _moments("normal", 2.5, 1)),
        _mean(lambda u: Phi(1.5 - 20 * (math.sin(2.5 * (u + 1.5)) + 2) / ((u + 1.5) ** 2 + 4))),
    ),
    "RP54": Known(
        f"{_terms('x{}', 1, 20)} - 8.951",
        _named(*[{"dist": "exponential", "mean": 1.0}] * 20),
        stats.gamma.cdf(8.951, 20),
    ),
    "RP55": Known(
        f"min(0.2 + 0.6 * {_GAP}**4 - abs{_GAP} / sqrt(2), 5 / sqrt(2) - 2.2 - abs{_GAP})",
        _named(_uniform(-1, 1), _uniform(-1, 1)),
        0.560014,  # Tabulated.
    ),
    "RP57": Known(
        "min(max(3 - x1**2 + x2**3, 2 - x1 - 8*x2), (x1 + 3)**2 + (x2 + 3)**2 - 4)",
        _standard(2),
        _mean(_rp57_given),
    ),
    "RP60": Known(
        "min(x1 - x5, max(min(x2, x3, x4) - x5 / 2, min(x2, x3) - x5, x4 - x5))",
        _named(
            *(_moments("lognormal", mean, mean / 10) for mean in (2200, 2100, 2300, 2000)),
            _moments("lognormal", 1200, 480),
        ),
        _mean(_rp60_given),
    ),
    "RP63": Known(
        f"0.1 * ({_terms('x{}**2', 2, 100)}) - x1 - 4.5",
        _standard(100),
        _mean(lambda u: stats.chi2.cdf(45 + 10 * u, 99)),
    ),
    "RP75": Known("3 - x1 * x2", _standard(2), _product_tail(3)),
    "RP77": Known(
        "where(x3 <= 5, x1 - x2 - x3, x3 - x2)",
        _named(_moments("normal", 10, 0.5), _moments("normal", 0, 1), _moments("normal", 4, 1)),
        _mean(lambda u: Phi((u - 6) / 1.25**0.5), high=1) + _mean(lambda u: Phi(-4 - u), low=1),
    ),
    "RP89": Known(
        "min(8 - x1**2 - x2, 6 - x1 / 5 - x2)",
        _standard(2),
        _mean(lambda u: Phi(-min(8 - u * u, 6 - u / 5))),
    ),
    "RP91": Known(
        "min(0.847 + x2 * (0.96 + 0.077*x2 - x3 - 0.106*x4) + x3 * (0.986 + 0.11 * (x3 - x4))"
        " + x4 * (x4 / 54 - 0.216),"
        " 84000 * x1 / max(sqrt(x3**2 + x4**2 - x3*x4 + 3 * x5**2), abs(x4)) - 1)",
        _named(
            *(
                _moments("normal", *pair)
                for pair in ((0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11))
            )
        ),
        6.97e-4,  # Tabulated.
    ),
    "RP107": Known(f"5 * sqrt(10) - ({_terms('x{}', 1, 10)})", _standard(10), Phi(-5)),
    "RP110": Known(
        "min(where(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2))",
        _standard(2),
        Phi(-4) + Phi(-5) * Phi(4),
    ),
    "RP111": Known("12.5 - abs(x1 * x2)", _standard(2), 2 * _product_tail(12.5)),
    "four branches": Known(
        f"min(3 + 0.1 * {_GAP}**2 - abs({_SUM}), 7 / sqrt(2) - abs{_GAP})",
        _standard(2),
        2 * Phi(-3.5) + _mean(lambda v: 2 * Phi(-3 - 0.2 * v * v), -3.5, 3.5),
    ),
}

# With harder problems of the same kinds, which are ours.
PROBLEMS = PUBLIC | {
    "beta 9": Known(
        "x1 - x2",
        _named(_moments("lognormal", 500, 50), _moments("lognormal", 100, 15)),
        Phi(-_LOG_RATIO),
    ),
    "plane, 100 variables": Known(f"80 - ({_terms('x{}', 1, 100)})", _standard(100), Phi(-8)),
    "two planes, 100 variables": Known(
        f"min(6 - ({_terms('x{}', 1, 49)}) / 7, 1000 * (5.9 + ({_terms('x{}', 52, 100)}) / 7))",
        _standard(100),
        Phi(-6) + Phi(-5.9),
    ),
    "paraboloid, 100 variables": Known(
        f"0.1 * ({_terms('x{}**2', 2, 100)}) - x1 - 1.5",
        _standard(100),
        _mean(lambda u: stats.chi2.cdf(15 + 10 * u, 99)),
    ),
    "sphere, 10 variables": Known(
        f"60 - ({_terms('x{}**2', 1, 10)})", _standard(10), stats.chi2.sf(60, 10)
    ),
    "twenty branches": Known(
        f"6 - max({_terms('abs(x{})', 1, 10).replace(' + ', ', ')})", _standard(10), 20 * Phi(-6)
    ),
    "thirty branches at beta 9": Known(
        f"9 - max({_terms('x{}', 1, 30).replace(' + ', ', ')})", _standard(30), 30 * Phi(-9)
    ),
    "parallel system": Known("max(3 - x1, 3 - x2, 3 - x3, 3 - x4)", _standard(4), Phi(-3) ** 4),
    "thin slab": Known("abs(x1 - 4) - 0.001 + 0 * x2", _standard(2), Phi(-3.999) - Phi(-4.001)),
    "island": Known("(x1 - 4)**2 + (x2 - 3)**2 - 0.25", _standard(2), stats.ncx2.cdf(0.25, 2, 25)),
    "step": Known("where(x1 + x2 > 8, -1, 1)", _standard(2), Phi(-8 / 2**0.5)),
}

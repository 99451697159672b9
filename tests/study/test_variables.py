"""The ways of stating a variable, against SciPy out to probabilities of 1e-15."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import mcsim
from mcsim.api.studies import checked
from mcsim.variables import families
from tests.helpers import command, digits, expression, expression_data, problem_of, variable
from tests.study.test_distributions import FAMILIES, marginal, sample, values

TAILS = np.geomspace(1e-15, 0.5, 300)


class Largest(NamedTuple):
    """The largest of n draws."""

    one: object
    n: float

    def ppf(self, p):
        return self.one.ppf(p ** (1 / self.n))

    def isf(self, q):
        return self.one.isf(-np.expm1(np.log1p(-q) / self.n))


class Smallest(Largest):
    def ppf(self, p):
        return self.one.ppf(-np.expm1(np.log1p(-p) / self.n))

    def isf(self, q):
        return self.one.isf(q ** (1 / self.n))


def scipy(name, **parameters):
    return variable("scipy", name=name, parameters=parameters), getattr(stats, name)(**parameters)


def gev(shape, **keys):
    return variable("gev", location=300, scale=60, shape=shape, **keys)


SIGMA = math.sqrt(math.log1p((23 / 120) ** 2))
STATED = {
    "logarithms": (variable("lognormal", log_mean=1, log_std=0.2), stats.lognorm(0.2, 0, math.e)),
    "median": (variable("lognormal", median=50, cov=0.75), stats.lognorm(0.66804723, 0, 50)),
    "dispersion": (variable("lognormal", median=7, log_std=0.4, shift=2), stats.lognorm(0.4, 2, 5)),
    "gumbel": (variable("gumbel", location=20, scale=3), stats.gumbel_r(20, 3)),
    "gumbel_min": (variable("gumbel_min", location=-20, scale=3), stats.gumbel_l(-20, 3)),
    "weibull": (variable("weibull", shape=0.7, scale=80), stats.weibull_min(0.7, 0, 80)),
    "gamma": (variable("gamma", shape=3, scale=2, shift=-4), stats.gamma(3, -4, 2)),
    "shifted lognormal": (
        variable("lognormal", 280, std=23, shift=160),
        stats.lognorm(SIGMA, 160, 120 * math.exp(-(SIGMA**2) / 2)),
    ),
    "shifted weibull": (variable("weibull", shape=4, scale=8, shift=3), stats.weibull_min(4, 3, 8)),
    "shifted exponential": (variable("exponential", 5, shift=2), stats.expon(2, 3)),
    "heavy gev": (gev(0.45), stats.genextreme(-0.45, 300, 60)),
    "bounded gev": (gev(-0.3), stats.genextreme(0.3, 300, 60)),
    "gev of shape 0": (gev(0), stats.gumbel_r(300, 60)),
    "fifty years": (
        variable("gumbel", location=20, scale=3, maximum_of=50),
        stats.gumbel_r(20 + 3 * math.log(50), 3),
    ),
    "chain": (
        variable("weibull", shape=4, scale=80, minimum_of=16),
        stats.weibull_min(4, 0, 40),
    ),
    "pareto": scipy("genpareto", c=0.1, loc=5.0, scale=2.0),
    "student": scipy("t", df=4.0, loc=30.0),
    "log-uniform": scipy("loguniform", a=0.1, b=20.0),
    "scipy's triangle": scipy("triang", c=0.3, scale=5.0),
    "log-gamma": scipy("loggamma", c=2.5),
}
EXTREMES = {
    "normal": (variable("normal", 9, std=2, maximum_of=2.5), Largest(stats.norm(9, 2), 2.5)),
    "links": (variable("normal", 9, std=2, minimum_of=1e6), Smallest(stats.norm(9, 2), 1e6)),
    "cut": (
        variable("exponential", 2, lower=3, maximum_of=7),
        Largest(stats.expon(3, 2), 7),
    ),
    "triangular": (
        variable("triangular", lower=0, mode=3, upper=10, minimum_of=3),
        Smallest(stats.triang(0.3, 0, 10), 3),
    ),
    "no mean": (gev(1.2), stats.genextreme(-1.2, 300, 60)),
    "cauchy": scipy("cauchy", loc=3.0),
}


@pytest.mark.parametrize("case", [*STATED.values(), *EXTREMES.values()], ids=[*STATED, *EXTREMES])
def test_both_tails_agree_with_scipy(case):
    spec, reference = case
    z, close = special.ndtri(TAILS), {"rtol": 1e-8, "atol": 1e-10}
    np.testing.assert_allclose(values(spec, z), reference.ppf(TAILS), **close)
    np.testing.assert_allclose(values(spec, -z), reference.isf(TAILS), **close)
    x = values(spec, np.linspace(-45, 45, 901))
    assert np.isfinite(x).all() and (np.diff(x) >= -1e-12 * abs(x[1:])).all()


@pytest.mark.parametrize("name", STATED)
def test_moments_and_density_agree_with_scipy(name):
    spec, reference = STATED[name]
    own, x = marginal(spec), reference.ppf([1e-6, 0.2, 0.7, 1 - 1e-6])
    assert (own.mean, own.std) == pytest.approx((reference.mean(), reference.std()), rel=1e-7)
    np.testing.assert_allclose(own.density(x), reference.pdf(x), rtol=1e-6)


@pytest.mark.parametrize("name", ["heavy gev", "bounded gev", "gumbel_min", "gamma", "student"])
def test_bounds_truncate_the_new_families(name):
    spec, parent = STATED[name]
    z = np.linspace(-4, 4, 41)
    x = values(spec | {"lower": parent.ppf(0.2), "upper": parent.isf(0.1)}, z)
    np.testing.assert_allclose((parent.cdf(x) - 0.2) / 0.7, special.ndtr(z), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "shapes"), [("rice", {"b": 1.5}), ("gompertz", {"c": 0.9}), ("foldnorm", {"c": 2.0})]
)
def test_a_tail_that_scipy_rounds_off_is_taken_from_the_density(name, shapes):
    spec, reference = scipy(name, **shapes)
    for q in (1e-6, 1e-15, 1e-25):
        (x,) = values(spec, -special.ndtri(q))
        beyond = integrate.quad(reference.pdf, x, x + 5, epsabs=0, epsrel=1e-10)[0]
        assert beyond == pytest.approx(q, rel=1e-7, abs=0)


@pytest.mark.parametrize("far", [1e3, 1e100])
def test_an_end_that_is_never_reached_leaves_the_tail_whole(far):
    spec, _ = scipy("truncnorm", a=-2.0, b=far)
    expected = -special.ndtri(TAILS * special.ndtr(2.0))
    np.testing.assert_allclose(values(spec, -special.ndtri(TAILS)), expected, rtol=1e-8)
    assert not marginal(spec).family.doubts


def test_a_distribution_that_takes_minutes_to_load_is_refused():
    with pytest.raises(mcsim.InputError, match="sum of uniform"):
        marginal(scipy("irwinhall", n=10)[0])


def test_every_family_is_compared_with_scipy():
    compared = {spec["dist"] for spec, _ in (*FAMILIES.values(), *STATED.values())}
    assert compared == families.FAMILIES.keys() - {"constant", "discrete", "hazard"}


@pytest.mark.parametrize("fractile", [0.05, 0.98])
@pytest.mark.parametrize(
    "keys",
    [
        *({"dist": d, "cov": 0.2} for d in ("normal", "lognormal", "gumbel", "gumbel_min")),
        *({"dist": d, "std": 6.0} for d in ("normal", "lognormal", "gumbel", "weibull", "gamma")),
        {"dist": "lognormal", "cov": 0.1, "shift": 12.0},
        {"dist": "gamma", "std": 4.0, "shift": -50.0},
        {"dist": "exponential", "shift": 3.0},
        {"dist": "beta", "std": 4.0, "lower": 0.0, "upper": 60.0},
    ],
    ids=str,
)
def test_a_characteristic_value_has_its_fractile_and_scatter(keys, fractile):
    own = marginal(keys | {"characteristic": 30.0, "fractile": fractile})
    assert own.value_at(special.ndtri(fractile)) == pytest.approx(30.0, rel=1e-10)
    assert own.std == pytest.approx(
        keys.get("std") or keys.get("cov", 0) * own.mean or own.mean - 3
    )


def test_a_negative_characteristic_value_has_a_negative_mean():
    own = marginal(variable("normal", characteristic=-30, fractile=0.05, cov=0.1))
    assert own.mean == pytest.approx(-30 / (1 + 0.1 * 1.6448536269514722))


HAZARD = variable("hazard", values=[0.05, 0.1, 0.4, 0.8], exceedance=[0.2, 0.05, 8e-4, 4e-5])
DISCRETE = variable("discrete", values=[9, 2, 5], probabilities=[1e-15, 0.9, 0.1])


def exceedance(x, spec=HAZARD):
    v, logs = spec["values"], np.log(spec["exceedance"])
    beyond = (logs[-1] - logs[-2]) / (v[-1] - v[-2]) * np.maximum(x - v[-1], 0)
    return np.exp(np.interp(x, v, logs) + beyond)


@pytest.mark.parametrize("years", [1, 50])
@pytest.mark.parametrize("rows", [4, 41])
def test_a_hazard_curve_is_log_linear_with_the_rest_on_its_first_value(years, rows):
    levels = np.geomspace(0.05, 0.8, rows)
    spec = variable("hazard", values=levels, exceedance=0.02 * (levels / 0.05) ** -2.5)
    x = values(spec | {"maximum_of": years}, -special.ndtri(TAILS))
    yearly = -np.expm1(np.log1p(-TAILS) / years)
    np.testing.assert_allclose(exceedance(x, spec), np.minimum(yearly, 0.02), rtol=1e-9)
    assert (x[yearly > 0.02] == 0.05).all() and values(spec, -30.0) == 0.05


def test_a_hazard_curve_has_the_mean_of_its_exceedance():
    area = integrate.quad(exceedance, 0.05, 9, points=HAZARD["values"], epsabs=1e-14)[0]
    assert marginal(HAZARD).mean == pytest.approx(0.05 + area, rel=1e-10)
    periods = variable("hazard", values=HAZARD["values"], return_periods=[5, 20, 1250, 25000])
    assert marginal(periods).mean == pytest.approx(0.05 + area, rel=1e-10)


def test_discrete_values_change_at_their_probabilities_in_both_tails():
    z = -special.ndtri(np.array([0.1001, 0.0999, 1.001e-15, 0.999e-15]))
    assert values(DISCRETE, z).tolist() == [2, 5, 5, 9]
    assert values(DISCRETE | {"values": [-9, -2, -5]}, -z).tolist() == [-2, -5, -5, -9]
    assert (marginal(DISCRETE).mean, marginal(DISCRETE).std) == pytest.approx((2.3, 0.9))
    assert marginal(DISCRETE | {"maximum_of": 3}).mean == pytest.approx(5 - 3 * 0.9**3)


def test_scipys_counts_are_discrete():
    spec, reference = scipy("poisson", mu=40.0)
    z = special.ndtri(TAILS)
    np.testing.assert_array_equal(values(spec, z), reference.ppf(TAILS))
    x = values(spec, -z)
    assert (reference.sf(x) <= TAILS).all() and (reference.sf(x - 1) > TAILS).all()


@pytest.mark.parametrize(
    "spec", [HAZARD, DISCRETE, *(each for each, _ in STATED.values())], ids=str
)
def test_ordinary_scores_need_no_python(spec):
    problem = problem_of(expression("X", X=spec))
    block = problem.new_block(1024)
    block.u[0, :1024] = np.linspace(-5, 5, 1024)
    assert not problem.transform._kernel(problem.transform.mapping, block.u, 1024, block.table)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (variable("lognormal", 5, log_std=0.2), "log_std: cannot go with mean"),
        (variable("lognormal", 5, median=5, cov=0.1), "median: cannot go with mean and cov"),
        (variable("gumbel", location=5, scale=1, std=1), "std: cannot go with location and scale"),
        (variable("normal", characteristic=5, cov=0.1), "fractile: is missing"),
        (variable("normal", characteristic=5, fractile=5, cov=0.1), "such as 0.05 for 5%"),
        (variable("normal", characteristic=5, fractile=0.05, cov=0.7), "no 'normal' variable"),
        (variable("normal", 5, std=1, shift=2), "shift: 'normal' takes only"),
        (variable("gamma", 5, std=1, shift=6), "mean: must be above shift"),
        (variable("gamma", shape=-1, scale=1), "shape: must be from"),
        (variable("normal", 5, std=1, maximum_of=0.5), "maximum_of: must be at least 1"),
        (variable("normal", 5, std=1, maximum_of=2, minimum_of=2), "not both"),
        (gev(-0.5, lower=500), "lower: must be below 420"),
        (DISCRETE | {"probabilities": [10, 40, 50]}, "must sum to 1, not 100"),
        (DISCRETE | {"probabilities": [0.5, 0.5]}, "has 2 numbers for 3 values"),
        (HAZARD | {"exceedance": [0.2, 0.3, 0.1, 0.01]}, "must fall .* 0.2 is followed by 0.3"),
        (HAZARD | {"return_periods": [1, 2, 3, 4]}, "cannot go with"),
        (variable("scipy", name="genparto"), "Did you mean 'genpareto'"),
        (variable("scipy", name="genpareto"), "parameters.c: is missing"),
        (variable("scipy", name="t", parameters={"df": -1}), "outside what SciPy's t allows"),
        (variable("scipy", name="zipf", parameters={"a": 2}), "Give it an upper bound"),
        (variable("loguniform", lower=1, upper=2), 'name = "loguniform"'),
        (variable("gumbel_max", 1, std=1), 'Write dist = "gumbel"'),
        (stats.norm, "cannot be stored"),
        (stats.rv_histogram(([1, 2], [0, 1, 2]))(), "cannot be stored"),
        ("2 * B", "must be a number, or a table"),
        (True, "must be a number, not true"),
    ],
)
def test_faults_name_the_key_and_the_mend(spec, message):
    with pytest.raises(mcsim.InputError, match=f"variables.X.*{message}"):
        expression("X", X=spec)


@pytest.mark.parametrize(
    ("spec", "has_mean", "has_std"),
    [
        (gev(0.5), True, False),
        (gev(1.0), False, False),
        (gev(1.0, upper=900), True, True),
        (gev(0.8, minimum_of=2), True, True),
        (scipy("t", df=2.0)[0], True, False),
        (scipy("levy")[0], False, False),
    ],
)
def test_a_moment_that_does_not_exist_is_said_so(spec, has_mean, has_std):
    study = expression("1000 - X", X=spec)
    assert any("no mean" in text for text in study.warnings) != has_mean
    assert bool(study.warnings) != has_std
    assert (mcsim.run(study, method="fosm").limit_states["g"].beta is not None) == has_std


def test_a_variable_with_no_std_takes_only_rank_or_normal_correlation():
    with pytest.raises(mcsim.InputError, match=r'no finite std.*space = "rank"'):
        sample([["A", "B", 0.5]], A=gev(0.7), B=gev(0.1))


COIN = variable("discrete", values=[0, 1, 4], probabilities=[0.5, 0.3, 0.2])


@pytest.mark.parametrize("other", [COIN, HAZARD, gev(0.1)], ids=["discrete", "hazard", "gev"])
@pytest.mark.parametrize("space", ["physical", "rank"])
def test_the_stated_correlation_is_the_samples(other, space):
    correlation = {"space": space, "names": ["A", "B"], "matrix": [[1, 0.45], [0.45, 1]]}
    problem = problem_of(expression("A + B", correlation=correlation, A=COIN, B=other))
    x = problem.trials(1, 0, 200_000)[:2]
    r = np.corrcoef(stats.rankdata(x, axis=1) if space == "rank" else x)[0, 1]
    assert r == pytest.approx(0.45, abs=0.008)


def test_rank_correlation_of_normals_gives_every_first_order_method_the_closed_form():
    study = expression("7 - u - v", correlation={"space": "rank", "pairs": [["u", "v", 0.5]]})
    for method in ("form", "fosm"):
        beta = mcsim.run(study, method=method).limit_states["g"].beta
        assert beta == pytest.approx(7 / math.sqrt(2 + 4 * math.sin(math.pi / 12)), rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"matrix": [[1, 0.5], [0.4, 1]]}, "matrix.0.1: gives 0.5 .* symmetric"),
        ({"matrix": [[0.9, 0.5], [0.5, 1]]}, "matrix.0.0: is on the diagonal"),
        ({"matrix": [[1, 0.5]]}, "matrix: must have 2 rows"),
        ({"names": ["u", "w"], "matrix": [[1, 0], [0, 1]]}, "names.1: 'w' is not in"),
        ({"pairs": [["v", "u", 0.1]]}, "paired twice"),
    ],
)
def test_a_bad_matrix_is_refused(keys, message):
    with pytest.raises(mcsim.InputError, match=f"correlation.*{message}"):
        expression("u", correlation={"names": ["u", "v"], "matrix": [[1, 0.5], [0.5, 1]]} | keys)


def test_a_frozen_distribution_is_stored_and_resumed_whatever_its_description():
    study = expression("20 - X", X=stats.genpareto(0.1, 5, scale=2))
    assert study.to_dict()["variables"]["X"] == STATED["pareto"][0]
    mcsim.run(study, trials=2**16, out="r")
    stored = mcsim.load_study("r/study.toml", {"variables.X.description": "Flood"})
    resumed = mcsim.run(stored, trials=2**17, out="r", resume=True)
    assert digits(resumed)["limit_states"] == digits(mcsim.run(study, trials=2**17))["limit_states"]
    changed = study.with_values({"variables.X": stats.expon(), "variables.X.upper": 4.0})
    assert changed.to_dict()["variables"]["X"]["name"] == "expon"


def test_a_hazard_table_is_read_and_kept_with_the_result():
    Path("site.csv").write_text("Return period,pga\n25000,0.8\n1250,0.4\n20,0.1\n5,0.05\n")
    study = expression("0.4 - pga", pga=variable("hazard", file="site.csv"))
    result = mcsim.run(study, method="form", out="r")
    assert result.limit_states["g"].pf == pytest.approx(8e-4, rel=1e-4)
    Path("site.csv").write_text("value,exceedance\n0.1,0.1\n0.2,0.2\n")
    assert mcsim.evaluate("r/study.toml").variables["pga"] == pytest.approx(marginal(HAZARD).mean)
    with pytest.raises(mcsim.InputError, match=r"site\.csv: variables\.pga\.exceedance: must fall"):
        expression("0.4 - pga", pga=variable("hazard", file="site.csv"))


def sized(**variables):
    usual = {"R": variable("normal", 10, std=1), "S": variable("normal", 20, std=2), "B": 2}
    return expression("B * R - S", **usual | variables)


@pytest.mark.parametrize("constant", [2, variable("constant", value=2.0, unit="m")])
@pytest.mark.parametrize("path", ["B", "variables.B", "variables.B.value"])
def test_a_constant_is_set_varied_and_solved_by_its_name(constant, path):
    study = sized(B=constant)
    assert mcsim.evaluate(study.with_values({path: 3})).limit_states["g"] == 10
    swept = mcsim.sweep(study, vary={path: [1, 3]}, method="fosm").to_dict()["designs"]
    assert [each["limit_states"]["g"]["mean"] for each in swept] == [-10, 10]
    solved = mcsim.calibrate(study, solve=path, target_beta=3).to_dict()
    size = optimize.brentq(lambda b: (10 * b - 20) / math.hypot(b, 2) - 3, 2, 9)
    assert solved["limit_states"]["g"]["sites"][0]["target"]["value"] == pytest.approx(size, 1e-4)


def test_a_table_of_designs_takes_a_constants_name():
    Path("designs.csv").write_text("name,B\nwide,3\nusual,\n")
    swept = mcsim.sweep(sized(), designs="designs.csv", method="fosm").to_dict()["designs"]
    assert [each["limit_states"]["g"]["mean"] for each in swept] == [10, 0]


def test_a_bare_name_that_is_no_constant_is_explained():
    reply = command("evaluate", "resistance-load", "--set", "su=3")
    assert reply.status == 2 and "such as variables.su.mean" in reply.err
    with pytest.raises(mcsim.InputError, match="Did you mean 'B'"):
        sized().with_values({"b": 3})


def test_calibration_takes_the_characteristic_value_as_nominal():
    load = variable("gumbel", characteristic=30.0, fractile=0.98, cov=0.2)
    state = mcsim.calibrate(sized(S=load), solve="B", target_beta=3).to_dict()["limit_states"]["g"]
    design = state["sites"][0]["target"]["design_point"]["S"]
    assert state["factors"]["gamma_S"] == pytest.approx(design / 30)


@pytest.mark.parametrize("spec", [HAZARD, COIN, *(each for each, _ in STATED.values())], ids=str)
def test_a_site_moves_the_mean_and_keeps_the_cov(spec):
    from mcsim.commands.calibrate.sites import with_mean

    spec = {key: value for key, value in spec.items() if not key.endswith("imum_of")}
    old = marginal(spec)
    stated = checked(mcsim.Study(expression_data("X", X=spec))).variables["X"]
    new = marginal(with_mean(stated, 1.5 * old.mean, "X"))
    assert (new.mean, new.std) == pytest.approx((1.5 * old.mean, 1.5 * old.std))

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.api.studies import checked
from tests.helpers import by_name, expression, problem_of, variable

SIGMA = math.sqrt(math.log(1.36))
SCALE = 25 * math.sqrt(6) / math.pi
WEIBULL = stats.weibull_min(3.5, scale=40)
BETA = stats.beta(2.5, 0.7, 20, 10)
FAMILIES = {
    "normal": (variable("normal", -30, cov=0.1), stats.norm(-30, 3)),
    "lognormal": (variable("lognormal", 50, std=30), stats.lognorm(SIGMA, scale=50 / 1.36**0.5)),
    "gumbel": (
        variable("gumbel", 100, std=25),
        stats.gumbel_r(100 - np.euler_gamma * SCALE, SCALE),
    ),
    "weibull": (variable("weibull", WEIBULL.mean(), std=WEIBULL.std()), WEIBULL),
    "gamma": (variable("gamma", 12, cov=0.5), stats.gamma(4, scale=3)),
    "skewed gamma": (variable("gamma", 1, cov=2.5), stats.gamma(0.16, scale=6.25)),
    "exponential": (variable("exponential", 2.5), stats.expon(scale=2.5)),
    "uniform": (variable("uniform", lower=0, upper=5), stats.uniform(0, 5)),
    "triangular": (variable("triangular", lower=9, mode=12, upper=20), stats.triang(3 / 11, 9, 11)),
    "right triangle": (variable("triangular", lower=0, mode=2, upper=2), stats.triang(1, 0, 2)),
    "beta": (variable("beta", BETA.mean(), std=BETA.std(), lower=20, upper=30), BETA),
    "cut normal": (variable("normal", 5, std=4, lower=0, upper=9), stats.truncnorm(-1.25, 1, 5, 4)),
    "far normal": (variable("normal", 0, std=1, lower=10), stats.truncnorm(10, np.inf)),
}


def values(spec, z):
    return problem_of(expression("X", X=spec)).at_normal(np.atleast_2d(z))[0]


def marginal(spec):
    return checked(expression("X", X=spec)).joint.marginals["X"]


@pytest.mark.parametrize("name", FAMILIES)
def test_quantiles_and_moments_match_scipy(name):
    spec, reference = FAMILIES[name]
    z = np.linspace(-5.5, 5.5, 3001)
    expected = np.where(z < 0, reference.ppf(stats.norm.cdf(z)), reference.isf(stats.norm.sf(z)))
    np.testing.assert_allclose(values(spec, z), expected, rtol=1e-8)
    assert marginal(spec).mean == pytest.approx(reference.mean(), rel=1e-9)
    assert marginal(spec).std == pytest.approx(reference.std(), rel=1e-8)


@pytest.mark.parametrize(
    "name", ["normal", "lognormal", "gumbel", "weibull", "gamma", "exponential"]
)
def test_both_far_tails_keep_their_probability_inside_and_beyond_the_table(name):
    spec, reference = FAMILIES[name]
    z = np.array([8.3, 9.0, 9.97, 12.0, 20.0])
    np.testing.assert_allclose(reference.sf(values(spec, z)), stats.norm.sf(z), rtol=1e-6)
    np.testing.assert_allclose(reference.cdf(values(spec, -z)), stats.norm.sf(z), rtol=1e-6)


@pytest.mark.parametrize("name", ["lognormal", "gumbel", "weibull", "gamma", "exponential"])
@pytest.mark.parametrize("tails", [(0.2, 0.3), (0.0, 0.999), (1 - 1e-6, 0.0)])
def test_truncation_rescales_the_parent(name, tails):
    spec, parent = FAMILIES[name]
    lower, upper = parent.ppf(tails[0]), parent.isf(tails[1])
    bounds = {
        k: v for k, v, cut in zip(("lower", "upper"), (lower, upper), tails, strict=True) if cut
    }
    z = np.linspace(-4, 4, 81)
    shares = (parent.cdf(values(spec | bounds, z)) - tails[0]) / (1 - sum(tails))
    np.testing.assert_allclose(shares, stats.norm.cdf(z), atol=1e-7)
    expected = parent.expect(lb=lower, ub=upper, conditional=True, epsabs=0)
    assert marginal(spec | bounds).mean == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_no_score_leaves_the_support_or_gives_nan(name):
    spec, reference = FAMILIES[name]
    x = values(spec, np.linspace(-45, 45, 9001))
    low, high = reference.support()
    assert np.isfinite(x).all() and low <= x.min() and x.max() <= high


def test_gumbel_is_of_largest_values_with_the_stated_moments():
    x = values(
        variable("gumbel", 100, std=20), [stats.norm.ppf(math.exp(-1)), stats.norm.isf(0.02248)]
    )
    assert x == pytest.approx([91.00, 150.0], abs=0.01)


def test_truncation_whose_mass_underflows():
    assert marginal(variable("normal", 0, std=1, lower=10)).mean == pytest.approx(10.098, abs=1e-3)
    spec = variable("normal", 50, std=1, lower=3, upper=4)
    assert marginal(spec).mean == pytest.approx(3.978, abs=1e-3)
    x = values(spec, np.linspace(-9, 9, 999))
    assert x.min() >= 3 and x.max() <= 4
    with pytest.raises(mcsim.InputError, match="too little probability"):
        marginal(variable("gamma", 1, cov=0.1, lower=50))


def test_tiny_units():
    study = expression("X - 6.3e-19", X=variable("normal", 6.3e-19, std=2.1e-19, lower=4.2e-19))
    assert mcsim.run(study, trials=1e6).limit_states["g"].pf == pytest.approx(0.4057, abs=0.002)
    assert mcsim.run(study, method="form").limit_states["g"].pf == pytest.approx(0.4057, abs=1e-4)


def sample(pairs, space="physical", **variables):
    problem = problem_of(expression("1", correlation={"space": space, "pairs": pairs}, **variables))
    return by_name(problem, problem.trials(1, 0, 1_000_000))


LOGNORMAL = variable("lognormal", 1, cov=1.0)


def test_nataf_matches_its_closed_forms():
    uniform = variable("uniform", lower=0, upper=1)
    for spec, r, rho in [
        (LOGNORMAL, 0.6, math.log(1.6, 2)),
        (uniform, -0.7, 2 * math.sin(-0.7 * math.pi / 6)),
    ]:
        mix = checked(
            expression("A - B", correlation={"pairs": [["A", "B", r]]}, A=spec, B=spec)
        ).joint.mix
        assert (mix @ mix.T)[0, 1] == pytest.approx(rho, abs=1e-9)


def test_a_hundred_correlated_lognormals_match_the_closed_form_and_are_solved_once(monkeypatch):
    covs, places = np.linspace(0.1, 0.4, 100), np.arange(100)
    specs = {f"x{k}": variable("lognormal", 1 + k, cov=cov) for k, cov in enumerate(covs.tolist())}
    r = 0.3 + 0.3 * 0.9 ** abs(places[:, None] - places)
    pairs = [[f"x{a}", f"x{b}", float(r[a, b])] for a, b in itertools.combinations(range(100), 2)]
    study = expression("x0 - x1", correlation={"pairs": pairs}, **specs)
    np.fill_diagonal(r, 1.0)
    sigmas = np.sqrt(np.log1p(covs**2))
    mix = checked(study).joint.mix
    expected = np.log1p(r * np.outer(covs, covs)) / np.outer(sigmas, sigmas)
    np.testing.assert_allclose(mix @ mix.T, expected, atol=1e-9)
    with monkeypatch.context() as patch:
        patch.delattr("mcsim.variables.joint._nataf")
        assert np.array_equal(checked(study.with_values({"analysis.seed": 7})).joint.mix, mix)
    wider = checked(study.with_values({"variables.x0.cov": 0.2}))
    assert not np.array_equal(wider.joint.mix, mix)


def test_physical_correlation_is_pearsons_and_normal_is_of_the_scores():
    specs = {name[0].upper(): FAMILIES[name][0] for name in ("gumbel", "triangular", "exponential")}
    x = sample([["G", "T", 0.5], ["T", "E", -0.4]], **specs)
    r = np.corrcoef([x["G"], x["T"], x["E"]])
    assert [r[0, 1], r[1, 2], r[0, 2]] == pytest.approx([0.5, -0.4, 0.0], abs=0.004)
    x = sample([["A", "B", -0.8]], "normal", A=LOGNORMAL, B=LOGNORMAL)
    assert np.corrcoef(np.log([x["A"], x["B"]]))[0, 1] == pytest.approx(-0.8, abs=0.002)


def test_perfect_correlation():
    x = sample([["A", "B", 1.0]], A=LOGNORMAL, B=LOGNORMAL)
    np.testing.assert_allclose(x["A"], x["B"], rtol=1e-9)


def test_reordering_and_adding_variables_changes_no_ones_numbers():
    gumbel, pairs = FAMILIES["gumbel"][0], [["A", "B", 0.3], ["B", "C", 0.2]]
    first = sample(pairs, A=LOGNORMAL, B=gumbel, C=gumbel)
    second = sample(pairs[::-1], C=gumbel, D=LOGNORMAL, B=gumbel, A=LOGNORMAL)
    assert all((first[name] == second[name]).all() for name in "ABC")


@pytest.mark.parametrize(
    ("rs", "space", "message"),
    [
        (
            (0.9, 0.9, -0.9),
            "normal",
            r"\(A, B, 0.9\), \(A, C, 0.9\), \(B, C, -0.9\) cannot all hold",
        ),
        (
            (-0.8, 0, 0),
            "physical",
            "'A' and 'B' cannot have a correlation of -0.8.*allow -0.5 to 1",
        ),
        ((-0.4, -0.4, -0.4), "physical", "cannot all hold with these distributions"),
    ],
)
def test_impossible_correlation_is_refused_with_its_pairs(rs, space, message):
    pairs = [[*names, r] for names, r in zip(("AB", "AC", "BC"), rs, strict=True)]
    with pytest.raises(mcsim.InputError, match=message):
        sample(pairs, space, A=LOGNORMAL, B=LOGNORMAL, C=LOGNORMAL)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_matches_scipy_inside_and_outside_the_support(name):
    spec, reference = FAMILIES[name]
    outside = np.array(reference.support()) + np.array([-0.5, 0.5])
    inside = reference.ppf([1e-4, *np.linspace(0.01, 0.99, 99), 1 - 1e-4])
    x = np.concatenate([inside, outside[np.isfinite(outside)]])
    np.testing.assert_allclose(marginal(spec).density(x), reference.pdf(x), rtol=1e-8)

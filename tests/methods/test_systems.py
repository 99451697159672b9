"""Series and parallel systems, against products and sums of their members' probabilities."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.expressions.formulas import Formulas
from tests.helpers import STANDARD, expression, problem_of, variable
from tests.reports.reading import Page

tail = stats.norm.sf
TWENTY = {f"x{k}": variable("exponential", 1.0) for k in range(20)}
GROUP, GROUP_PF = f"{' + '.join(TWENTY)} - 5.364", stats.gamma(20).cdf(5.364)
XYZ, UVW = dict.fromkeys("xyz", STANDARD), dict.fromkeys("uvw", STANDARD)


def estimate(study, method, **settings):
    result = mcsim.run(study, method=method, jobs=1, **settings)
    return result.limit_states["g"], result.warnings


def random_expression(random, depth):
    if depth == 0:
        return random.choice(["x", "y", "z", "0.5", "(-1)", "exp(y)"])
    patterns = ["min({}, {})", "max({}, {})", "abs({})", "where({} > {}, {}, {})", "(-{})"]
    patterns += ["({} + {})", "({} - {})", "({} * {})", "({} / 3)", "({})**2", "atan({})"]
    patterns += ["sqrt(max({}, 0))", "log(abs({}) + 1)", "(1 / max({}, 0.3))"]
    parts = (random_expression(random, random.integers(depth)) for _ in range(4))
    return random.choice(patterns).format(*parts)


def fails(cut_sets, failed):
    """Whether any cut set has all its terms failed."""
    met = np.zeros(failed.shape[1], dtype=bool)
    for cut_set in cut_sets:
        terms = [failed[t] if isinstance(t, int) else fails(t, failed) for t in cut_set]
        met |= np.all(terms, axis=0)
    return met


def test_the_cut_sets_of_any_expression_fail_where_it_does():
    random, split = np.random.default_rng(1), 0
    for _ in range(150):
        text = f"{random_expression(random, 4)} - 0.123"
        problem = problem_of(expression(text, **XYZ))
        trials = problem.at_normal(2 * random.standard_normal((3, 200)))
        g = trials[problem.layout.limit_state("g")]
        for complement in (False, True):
            system = problem.systems.of("g", complement)
            if system.is_split:
                split += 1
                failed = Formulas(system.branches)(trials) <= 0
                assert (fails(system.cut_sets, failed) == ((g > 0) == complement)).all(), text
    assert split > 100


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "subset", "auto"])
@pytest.mark.parametrize("unit", [1e-6, 10, 1e6])
def test_no_sampling_method_depends_on_a_branchs_units(method, unit):
    study = expression(f"min({unit} * ({GROUP}), 5.5 - u)", u=STANDARD, **TWENTY)
    settings = {} if method == "auto" else {"trials": 200_000}
    result, warnings = estimate(study, method, target_cov=0.04, **settings)
    assert result.pf == pytest.approx(GROUP_PF + tail(5.5), rel=0.25)
    assert not [text for text in warnings if "budget" not in text]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("g", ["min({} * (4 - u), 5 - v)", "4 - max(u, 4 + {} * (v - 5))"])
def test_form_does_not_depend_on_a_branchs_units(g, unit):
    result, _ = estimate(expression(g.format(unit)), "form")
    assert result.beta == pytest.approx(4, abs=1e-4)
    assert [each["beta"] for each in result.details["other_design_points"]] == pytest.approx([5])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "subset"])
@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("max(1e4 * (3 - x), 3 - y, 1e-4 * (2 - abs(z)))", tail(3) ** 2 * 2 * tail(2)),
        ("max(3 - x, 1e3 * min(3.5 - y, 4 - z))", tail(3) * (tail(3.5) + tail(4))),
        ("min(5 - x, 1e3 * (5 - x), 5.2 - x)", tail(5)),  # Modes that overlap count once.
        ("max(4 - x, 1e3 * (4.5 - x), 5 + y - x - y)", tail(5)),
        ("2.2 - sqrt(max(x, 0))", tail(2.2**2)),  # Where x < 0, the branch sqrt(x) is not taken.
        ("where(x > 0, 5 - y, 1e3 * (4.5 - z))", (tail(5) + tail(4.5)) / 2),
    ],
)
def test_parallel_and_overlapping_modes(g, pf, method):
    result, _ = estimate(expression(g, **XYZ), method, trials=150_000)
    assert result.cov < 0.15 and result.pf == pytest.approx(pf, rel=4 * result.cov)


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_the_weights_of_a_systems_stored_trials_give_its_pf(method, tmp_path):
    study = expression("min(max(3 - x, 3 - y), 100 * (4.7 - z))", **XYZ)
    result = mcsim.run(study, method=method, trials=30_000, keep="all", out=tmp_path / "run")
    table = mcsim.open_result(result.folder).trials().to_table().to_pydict()
    weighted = np.mean(np.array(table["weight"]) * (np.array(table["g_g"]) <= 0))
    assert weighted == pytest.approx(result.limit_states["g"].pf, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "subset"])
def test_a_series_is_never_under_its_parts_nor_a_parallel_system_over(method):
    states = {"a": "4.5 - u", "b": "7 - v", "c": "-5 - v"}
    states |= {"series": "min(g_a, g_b)", "parallel": "max(g_a, g_c)"}
    for seed in range(4):
        found = mcsim.run(expression(states), method=method, trials=20_000, seed=seed).limit_states
        assert found["parallel"].pf <= found["a"].pf <= found["series"].pf
        assert found["series"].pf == pytest.approx(tail(4.5), rel=0.6)


def test_a_corner_is_a_kink_for_form_and_sorm():
    study = expression("max(3 - u, 1000 * (3 - v))")
    form, warnings = estimate(study, "form")
    assert form.beta == pytest.approx(3 * 2**0.5, abs=1e-3) and form.details["kink"]
    assert "corner" in warnings[0]
    assert estimate(study, "sorm")[0].pf is None


def hidden(function, **variables):
    return mcsim.Study({"model": {"kind": "python", "function": function}, "variables": variables})


def group_or_member(u, **x):
    return np.minimum(10 * (sum(x.values()) - 5.364), (5.5 - u) / 5)


def test_a_branch_hidden_in_a_function_is_found_from_the_count_or_left_unconfirmed():
    study = hidden(group_or_member, u=STANDARD, **TWENTY)
    result, warnings = estimate(study, "auto", trials=400_000)
    assert not result.details["confirmed"] and result.details["hidden_branches"]
    assert any("NOT confirmed" in text for text in warnings)
    for method in ("importance", "subset"):
        assert any("unconfirmed" in text for text in estimate(study, method, trials=30_000)[1])


def test_counted_failures_lead_the_search_to_a_hidden_cliff():
    study = hidden(lambda u, v, w: np.where(abs(v - 3) + abs(w) < 0.07, -1, 6 - u), **UVW)
    result, _ = estimate(study, "auto", trials=2_000_000, target_cov=0.05)
    assert result.details["method"] == "importance" and result.details["confirmed"]
    assert result.pf == pytest.approx(2 * 0.07**2 * np.prod(stats.norm.pdf([3, 0])), rel=0.2)


@pytest.mark.slow
def test_one_counted_failure_does_not_stand_as_the_estimate():
    study, single = expression("4.4 - u"), 0
    for seed in range(8):
        result, _ = estimate(study, "auto", trials=200_000, seed=seed, target_cov=0.05)
        single += bool(result.details["checks"]["monte-carlo"]["pf"])
        assert result.pf == pytest.approx(tail(4.4), rel=0.2)
    assert single


def test_a_simulation_that_doubts_itself_gives_no_verdict():
    check = mcsim.crosscheck(expression("6 - u"), method="subset", trials=2000).limit_states["g"]
    assert check.simulation.details["trusted"] is False
    assert check.verdict == "inconclusive" and "cannot judge" in check.explanation


def test_the_headline_speaks_first_of_the_given_beta(tmp_path):
    check = mcsim.crosscheck(expression("3 - u"), betas={"g": 4}, out=tmp_path / "run")
    text = Page(mcsim.report(check.folder)).text
    assert text.index("The given beta of 4 for g is unsafe") < text.index("FORM agrees")


def test_form_says_that_g_is_zero_at_the_medians():
    result, _ = estimate(expression("u * v * (u - v)**2"), "form")
    assert result.pf is None and "0 at the variables' medians" in result.details["note"]


def test_undefined_trials_of_no_weight_raise_no_warning():
    study = expression("3 - u + 0 * sqrt(7 - v)")
    result, warnings = estimate(study, "importance", trials=200_000)
    assert result.details["undefined"] and not warnings


def test_fosm_warns_of_branches_and_keeps_a_system_from_under_its_parts():
    states = {"a": "100 * (2 - u)", "b": "4 - v", "g": "min(g_a, g_b)"}
    result, warnings = estimate(expression(states), "fosm")
    assert result.beta == pytest.approx(2) and "several branches" in warnings[0]

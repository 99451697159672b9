"""Random fields in a slope, against closed forms, a plain reference and published values."""

import math

import numpy as np
import pytest
from scipy import special

import mcsim
from mcsim.models.embankment.fields import audit, grids, learning
from mcsim.models.embankment.fields.solver import NO_SCREEN
from mcsim.variables.field_series import modes_of, truncated_series
from mcsim.variables.fields import variance_reduction
from tests.embankment.field_studies import (
    CIRCLE,
    LENGTHS,
    cho,
    field,
    fields_in,
    one_circle,
    wet_layers,
)
from tests.embankment.studies import at_means, geogrid_slope
from tests.helpers import by_name, problem_of, variable
from tests.reference.slope_fields import Search, Slices, correlation_along

ARC = "circle_x", "circle_y", "circle_radius", "entry_x", "exit_x"


def arc_of(problem, trial):
    return [by_name(problem, trial)[name] for name in ARC]


@pytest.mark.parametrize("lengths", [0.3, 4.0, 25.0])
def test_the_modes_sum_to_the_correlation(lengths):
    places = np.linspace(0.05, 0.95, 19)
    modes = modes_of(lengths, 4000).at(places, 4000)
    exact = np.exp(-lengths * abs(places - places[:, None]))
    assert modes @ modes.T == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("lengths", [0.3, 4.0, 25.0])
def test_the_series_averages_as_the_caissons_variance_function(lengths):
    means = modes_of(lengths, 200).at((np.arange(4000) + 0.5) / 4000, 200).mean(axis=0)
    assert means @ means == pytest.approx(variance_reduction(lengths, 1.0), rel=1e-4)


def test_the_series_has_the_fewest_terms_that_keep_the_variance():
    series = truncated_series(1.5, 5.0, 0.05)
    shares = np.outer(modes_of(1.5, 400).shares, modes_of(5.0, 400).shares)
    assert series.size == 1 + np.searchsorted(np.sort(shares.ravel())[::-1].cumsum(), 0.95)


@pytest.mark.slow
@pytest.mark.parametrize("dist", ["normal", "lognormal"])
def test_mean_variance_and_correlation_at_points(dist):
    keys = {"correlation_length": LENGTHS, "cross_correlation": -0.6}
    data = one_circle(field(24.0, 0.2, dist, mean_cov=0.1), field(20.0, 0.15, dist), keys)
    problem, count = problem_of(mcsim.Study(data)), 8000
    model, grid = problem.model, problem.model.solver.fields[0].grid
    table = problem.table_at(problem.inputs_of(problem.trials(1, 0, count)))
    c, tan = model.solver.values(model.trials_in(table, count)).reshape(2, *grid.shape, count)
    phi = np.degrees(np.arctan(tan))
    assert [c.mean(), phi.mean()] == pytest.approx([24.0, 20.0], rel=0.006)
    # At the nodes the variance is a little more than between them, where the series keeps 95%.
    assert c.var(axis=2).mean() == pytest.approx(2.4**2 + 4.8**2, rel=0.05)
    assert phi.var(axis=2).mean() == pytest.approx(3.0**2, rel=0.05)

    site = table[problem.variables.index("c_soil"), :count]
    zetas = math.log1p(4.8**2 / (24**2 + 2.4**2)) ** 0.5, math.log1p(0.15**2) ** 0.5
    z, other = (c - site) / 4.8, (phi - 20.0) / 3.0
    if dist == "lognormal":
        z, other = (
            np.log(x) / zeta + zeta / 2 for x, zeta in zip((c / site, phi / 20), zetas, strict=True)
        )
    (dx, dy), (rows, columns) = grid.spacings, grid.shape
    for up, across in ((5, 0), (20, 0), (0, 4), (0, 15), (10, 8)):
        rho = math.exp(-across * dx / 20.0 - up * dy / 2.0)
        here = z[: rows - up, : columns - across]
        assert (here * z[up:, across:]).mean() == pytest.approx(rho, abs=0.025)
        assert (here * other[up:, across:]).mean() == pytest.approx(-0.6 * rho, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("lengths", [(20.0, 2.0), (math.inf, 0.3), (3.0, 3.0), (8.0, 0.6)])
def test_one_arc_in_a_normal_field_has_the_exact_beta(lengths):
    """FS is linear in the field, so its variance is a double integral of the covariance."""
    stated = {key: each for key, each in zip(LENGTHS, lengths, strict=True) if each < math.inf}
    data = one_circle(soil_keys={"correlation_length": stated})
    means = at_means(data)
    slices = Slices(data["model"], {}, [[means[name] for name in ARC]], 1500)
    of_field = 0.2 * correlation_along(slices, lengths).mean() ** 0.5
    cov = math.hypot(0.05, of_field)
    fosm, form = (mcsim.run(mcsim.Study(data), method=each) for each in ("fosm", "form"))
    assert fosm.responses["fs"].std == pytest.approx(means["fs"] * cov, rel=0.01)
    slip = form.limit_states["slip"]
    assert slip.beta == pytest.approx((1 - 1 / means["fs"]) / cov, rel=0.01)
    alpha = {"c_soil": 0.05 / cov, "c_soil_field": of_field / cov}
    assert slip.alpha == pytest.approx(alpha, abs=0.01)
    assert slip.design_point["c_soil_field"] == pytest.approx(24.0 / means["fs"], rel=1e-3)
    assert form.fields["c_soil_field"]["variance_kept"] >= 0.95
    assert not any("one slip of many" in text for text in form.warnings)


@pytest.mark.slow
def test_one_arc_in_a_lognormal_field_has_the_exact_moments():
    data = one_circle(field(24.0, 0.5, mean_cov=0.2))
    means = at_means(data)
    rho = correlation_along(Slices(data["model"], {}, [[means[n] for n in ARC]], 1000), (20, 2))
    variance = 0.2**2 + (1 + 0.2**2) * ((1 + 0.5**2 / (1 + 0.2**2)) ** rho - 1).mean()
    fs = mcsim.run(mcsim.Study(data), method="sobol", trials=2**15, jobs=1).responses["fs"]
    assert fs.mean == pytest.approx(means["fs"], rel=0.003)
    assert fs.std == pytest.approx(means["fs"] * variance**0.5, rel=0.01)


def with_everything(method):
    data = geogrid_slope(
        method=method,
        seismic_coefficient=0.05,
        water={"table": [[0.0, 0.5], [8.0, 3.0]], "ponds": [{"level": 1.0, "x": [-10.0, 1.0]}]},
        tension_crack={"depth": 0.8, "water": 0.5},
        line_loads=[{"x": 4.5, "force": 20.0, "angle": 10.0}],
        anchors=[
            {"head": [1.5, 3.0], "tip": [12.0, 0.0], "capacity": 30.0},
            {"head": [1.0, 2.0], "tip": [12.0, -1.0], "capacity": 20.0, "active": True},
        ],
    )
    data["model"]["soils"]["soil"] |= {"cohesion_gradient": 0.5, "datum": 3.0}
    return data


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fellenius", "bishop"])
def test_endless_lengths_give_single_variables_with_water_cracks_and_supports(method):
    fields, plain = with_everything(method), with_everything(method)
    fields["model"]["soils"]["soil"] |= {
        "cohesion": field(5.0, 0.3, mean_cov=0.2),
        "friction_angle": field(32.0, 0.1, "normal"),
        "cross_correlation": -0.4,
    }
    plain["model"]["soils"]["soil"] |= {"cohesion": "c", "friction_angle": "phi"}
    plain["variables"] = {
        "c": variable("normal", 5.0, std=2.0),
        "phi": variable("normal", 32.0, std=3.2),
    }
    ours, single = (problem_of(mcsim.Study(each)) for each in (fields, plain))
    trials = by_name(ours, ours.trials(1, 0, 20_000))
    c, phi = trials["c_soil_field"], trials["phi_soil_field"]
    expected = by_name(single, single.at_physical(np.array([c[:200], phi[:200]])))
    assert trials["fs"][:200] == pytest.approx(expected["fs"], rel=1e-3)
    moments = [c.mean(), c.std(), phi.mean(), phi.std()]
    assert moments == pytest.approx([5.0, 5.0 * math.hypot(0.2, 0.3), 32.0, 3.2], rel=0.02)


@pytest.mark.slow
def test_endless_lengths_give_the_single_variables_pf_in_a_search():
    study = cho("clay", {"model.soils.clay.correlation_length": None})
    result, zeta = mcsim.run(study, method="sobol", trials=2**14, jobs=1), math.log(1.09) ** 0.5
    exact = special.ndtr(zeta / 2 - math.log(mcsim.evaluate(study).responses["fs"]) / zeta)
    assert result.limit_states["slip"].pf == pytest.approx(exact, rel=0.01)
    assert any("no length is given" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fellenius", "bishop"])
def test_a_given_arc_against_the_plain_reference(method):
    data = wet_layers(method=method, circle=CIRCLE | {"x": 14.0}, seismic_coefficient=0.05)
    problem = problem_of(mcsim.Study(data))
    for trial in problem.trials(1, 0, 8).T:
        own, fields = by_name(problem, trial), fields_in(problem, trial)
        slices = Slices(data["model"], {}, [arc_of(problem, trial)], 20_000)
        assert own["fs"] == pytest.approx(slices.fs(fields)[0], rel=0.004)
        for soil, key, name in (("clay", "cohesion", "c"), ("fill", "friction_angle", "phi")):
            inside = slices.soil == list(data["model"]["soils"]).index(soil)
            average = fields[soil, key](slices.x[inside], slices.y[inside]).mean()
            assert own[f"{name}_{soil}_field"] == pytest.approx(average, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["clay", "c-phi", "wet layers"])
def test_the_search_near_failure_against_the_plain_reference(name):
    study = mcsim.Study(wet_layers()) if name == "wet layers" else cho(name)
    problem, search = problem_of(study), Search(study.to_dict()["model"], {})
    trials = problem.trials(1, 0, 2000)
    fs = by_name(problem, trials)["fs"]
    near = np.argsort(abs(fs - 1))[:10]
    excess = fs[near] / [search.least(fields_in(problem, trials[:, k])) for k in near] - 1
    assert abs(excess.mean()) < 0.003 and abs(excess).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fs", "pf"), [("clay", 1.356, 0.079), ("c-phi", 1.204, 0.0171)])
def test_chos_slopes(name, fs, pf):
    assert mcsim.evaluate(cho(name)).responses["fs"] == pytest.approx(fs, rel=0.003)
    result = mcsim.run(cho(name), trials=50_000, jobs=1)
    assert result.limit_states["slip"].beta == pytest.approx(-special.ndtri(pf), abs=0.05)
    assert result.warnings == []
    assert max(result.audit["mean_excess"], result.audit["field_excess"]) < 0.003


@pytest.mark.slow
def test_the_audit_notices_a_poor_pool():
    problem = problem_of(cho("clay"))
    problem.model.pool = problem.model.pool._replace(screen=NO_SCREEN, picks=1)
    findings, warnings = problem.audit(problem.trials(1, 0, 12))
    assert findings["mean_excess"] > 0.01 and "The search missed" in warnings[0]


@pytest.mark.slow
def test_the_audit_notices_fields_that_are_too_smooth(monkeypatch):
    for name, value in {"_LOSS": 0.4, "_PROMISED_LOSS": 0.5, "_LEAST_TERMS": 1}.items():
        monkeypatch.setattr(grids, name, value)
    monkeypatch.setenv("MCSIM_CACHE_DIR", "off")
    problem = problem_of(cho("clay"))
    monkeypatch.undo()
    findings, warnings = problem.audit(problem.trials(1, 0, 16))
    assert findings["field_excess"] > 0.005 and "too smooth" in warnings[-1]


def test_the_audit_warns_when_two_small_errors_together_move_beta():
    errors = np.full(16, 0.0025) + 1e-4 * (-1) ** np.arange(16)
    assert audit.verdict(errors, errors, 0.2, 1).warnings == []
    (warning,) = audit.verdict(errors, errors, 0.05, 1).warnings
    assert "beta may be 0.10 too high" in warning and "effort = 2" in warning


@pytest.mark.slow
def test_a_pool_that_the_last_pilots_beat_is_warned_of(monkeypatch):
    monkeypatch.setattr(learning, "_ROUNDS", (48, 48))
    monkeypatch.setenv("MCSIM_CACHE_DIR", "off")
    model = problem_of(cho("clay")).model
    assert "Too many arcs can be critical" in model.warnings[-1]
    # On one arc ln FS scatters by zeta, less what averages out.
    assert 0.4 < model.pool.slope / math.log(1.09) ** 0.5 < 0.8

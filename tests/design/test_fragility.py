"""Fragility curves and their risks, against closed forms and quadrature."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import mcsim
from mcsim.commands.fragility import counting, preparation
from mcsim.commands.fragility.lognormal import fit_lognormal
from mcsim.store.folder import Folder
from tests.helpers import STANDARD, command, digits, expression, expression_data, variable

norm = stats.norm
FLOOD = {"dist": "gumbel", "location": 2.0, "scale": 0.5}
TWO_VALUES = '{dist = "discrete", values = [700, 900], probabilities = [0.5, 0.5]}'
flood = stats.gumbel_r(2.0, 0.5)


def lognormal(median, dispersion):
    return {"dist": "lognormal", "log_mean": math.log(median), "log_std": dispersion}


def levee(median=6.0, dispersion=0.15):
    return expression("R - S", R=lognormal(median, dispersion), S=FLOOD)


def in_years(yearly, years):
    """The pf of a structure whose yearly pf is yearly(z), for a standard normal z drawn once."""
    z = np.linspace(-9, 9, 7201)
    with np.errstate(divide="ignore"):
        return integrate.trapezoid(-np.expm1(years * np.log1p(-yearly(z))) * norm.pdf(z), z)


def run(study, intensity="S", **options):
    result = mcsim.fragility(study, intensity, **{"trials": 50_000, "jobs": 1} | options)
    return result, next(iter(result.limit_states.values()))


def check_risks(curve, yearly, rel=0.12):
    for risk in (curve.annual, curve.lifetime):
        truth, (low, high) = in_years(yearly, risk["years"]), risk["ci95"]
        assert risk["pf"] == pytest.approx(truth, rel=rel)
        assert abs(risk["pf"] - truth) < high - low  # Four standard errors.


def test_a_lognormal_capacity_gives_its_own_median_and_dispersion():
    result, curve = run(levee(), years=100)
    assert result.warnings == [] and len(curve.points) == 15
    assert (curve.median, curve.dispersion) == pytest.approx((6.0, 0.15), rel=0.01)
    pfs = [point["pf"] for point in curve.points]
    assert pfs == sorted(pfs) and pfs[0] < 0.01 and pfs[-1] > 0.99
    for point in curve.points:
        truth = norm.cdf(math.log(point["level"] / 6.0) / 0.15)
        assert point["pf"] == pytest.approx(truth, abs=point["ci95"][1] - point["ci95"][0])
    check_risks(curve, lambda z: flood.sf(6.0 * np.exp(0.15 * z)))
    s = np.linspace(1, 12, 5000)
    share = np.cumsum(flood.pdf(s) * norm.cdf(np.log(s / 6.0) / 0.15))
    assert curve.dominant_level == pytest.approx(np.interp(0.5, share / share[-1], s), rel=0.02)


@pytest.mark.parametrize(("median", "dispersion"), [(14.0, 0.05), (60.0, 0.5)])
def test_rare_risks_are_right_whichever_tail_makes_them(median, dispersion):
    _, curve = run(levee(median, dispersion))
    assert curve.annual["pf"] < 1e-7 and curve.lifetime["method"] in ("importance", "subset")
    check_risks(curve, lambda z: flood.sf(median * np.exp(dispersion * z)))


def test_a_hazard_curve_far_below_the_capacity():
    hazard = {"dist": "hazard", "values": [0.1, 0.2, 0.4], "return_periods": [10, 200, 10_000]}
    result, curve = run(expression("R - S", R=lognormal(1.2, 0.2), S=hazard))
    assert "beyond the hazard curve's last row" in " ".join(result.warnings)

    def yearly(z):
        x, depths = 1.2 * np.exp(0.2 * z), np.log([10, 200, 10_000, 10_000 * 50.0**50])
        return np.exp(-np.interp(x, [0.1, 0.2, 0.4, 10.4], depths))

    check_risks(curve, yearly)


def test_a_curve_that_falls_takes_the_lowest_year():
    study = expression("S - D", D=lognormal(4.0, 0.1), S=lognormal(10.0, 0.25))
    result, curve = run(study, years=20)
    assert curve.falls and (curve.median, curve.dispersion) == pytest.approx((4.0, 0.1), rel=0.02)
    assert "pf falls as S rises" in result.warnings[-1]
    check_risks(curve, lambda z: norm.cdf((math.log(0.4) + 0.1 * z) / 0.25))


@pytest.mark.parametrize(
    ("g", "yearly"),
    [
        ("3 + 0.3 * u - abs(S)", lambda z: 2 * norm.sf(3 + 0.3 * z)),
        ("abs(S - 2 - 0.3 * u) - 0.1", lambda z: norm.sf(1.9 + 0.3 * z) - norm.sf(2.1 + 0.3 * z)),
    ],
)
def test_a_lifetime_is_drawn_year_by_year_if_no_extreme_decides(g, yearly):
    _, curve = run(expression(g, u=STANDARD, S=STANDARD), levels="-4:4:1", trials=200_000)
    assert curve.lifetime["method"] == "year by year"
    check_risks(curve, yearly)


def test_correlated_variables_follow_the_level_and_the_years_follow_them():
    pairs = {"pairs": [["S", "u", 0.6]]}
    result, curve = run(
        expression("6 - u - S", correlation=pairs, u=STANDARD, S=STANDARD), years=20
    )
    assert "S is correlated with u" in result.warnings[0]
    for point in curve.points:
        truth = norm.sf((6 - 1.6 * point["level"]) / 0.8)
        assert point["pf"] == pytest.approx(truth, abs=point["ci95"][1] - point["ci95"][0])
    check_risks(curve, lambda z: norm.sf((6 - 1.6 * z) / 0.8))


def test_a_fully_correlated_intensity_has_no_lifetime():
    study = expression("5 - u - S", correlation={"pairs": [["S", "u", 1]]}, u=STANDARD, S=STANDARD)
    result, curve = run(study, levels=[2, 3])
    assert curve.annual["pf"] == pytest.approx(norm.sf(2.5), rel=0.1) and curve.lifetime is None
    assert any("write u as an expression of S" in text for text in result.warnings)


def test_an_intensity_that_is_a_maximum_already_has_more_draws():
    daily = variable("normal", 0.0, std=1.0, maximum_of=365)
    _, curve = run(expression("5 + 0.3 * u - S", u=STANDARD, S=daily), years=10)
    check_risks(curve, lambda z: -np.expm1(365 * norm.logcdf(5 + 0.3 * z)))


@pytest.mark.slow
def test_the_intervals_hold_the_truth():
    def yearly(z):
        return flood.sf(4.5 * np.exp(0.15 * z))

    curves = [
        run(levee(4.5), levels=[4], trials=4000, seed=k, target_cov=0.2)[1] for k in range(60)
    ]
    for key, truth in (("annual", in_years(yearly, 1)), ("lifetime", in_years(yearly, 50))):
        intervals = [getattr(curve, key)["ci95"] for curve in curves]
        assert sum(low < truth < high for low, high in intervals) >= 53


def test_each_limit_state_gets_levels_of_its_own_and_a_constant_no_risk():
    states = {"crack": "R - S", "fall": "20 * R - S", "rot": "3 - u"}
    result, _ = run(expression(states, R=lognormal(300.0, 0.2), u=STANDARD, S=0.0), years=5)
    crack, fall, rot = result.limit_states.values()
    assert (crack.median, fall.median, rot.median) == (
        pytest.approx(300, rel=0.01),
        pytest.approx(6000, rel=0.01),
        None,
    )
    assert (crack.annual, crack.lifetime, crack.dominant_level) == (None, None, None)
    assert "--years is ignored" in result.warnings[0] and "at every level" in result.warnings[-1]


@pytest.mark.parametrize(
    ("g", "levels", "said"),
    [
        ("where(u > 0, 2, 8) + 0.1 * v - S", None, "fits badly"),
        ("4 + 2 * u - S", None, "with S = 0, its pf is about 0.02"),
        ("abs(S - 5 - 0.3 * u) - 1", "2:8:1", "both rises and falls"),
        ("5 - S", None, "pf jumps between"),
        ("8 + u - S", "4,5,6", "median is extrapolated"),
        ("sqrt(6 + u - S)", "4,5,6", "undefined (NaN) at 3 of the levels"),
    ],
)
def test_a_doubtful_curve_is_warned_of(g, levels, said):
    result, _ = run(expression(g, u=STANDARD, v=STANDARD, S=3.0), levels=levels, trials=20_000)
    assert said in " ".join(result.warnings)


def test_the_fit_recovers_an_exact_curve_in_any_unit():
    for median in (3e-9, 4e7):
        levels = median * np.array([0.0, 0.2, 0.5, 0.6])
        with np.errstate(divide="ignore"):
            fit = fit_lognormal(levels, norm.cdf(np.log(levels / median) / 0.3))
        assert fit == (pytest.approx(median, rel=1e-6), pytest.approx(0.3, rel=1e-6), False)


def test_a_point_is_the_run_with_that_constant():
    _, curve = run(levee(), levels=[5.5], years=1)
    held = mcsim.run(levee().with_values({"variables.S": 5.5}), trials=50_000)
    assert curve.points[0]["failures"] == held.limit_states["g"].failures
    assert (
        curve.annual["pf"] == mcsim.run(levee(), method="auto", trials=50_000).limit_states["g"].pf
    )


@pytest.mark.slow
@pytest.mark.parametrize(("levels", "differs"), [([3, 4], False), ([1, 4], True)])
def test_a_constant_from_which_the_model_prepares_is_warned_of(levels, differs):
    """In very soft clay, the piles' characteristic depth reaches the sand below."""
    values = {"evidence": {}, "variables.N": 5.0, "model.layers.0.n_value": "N"}
    result = mcsim.fragility(
        mcsim.load_study("pile-load-test", values), "N", levels=levels, trials=100, jobs=1
    )
    assert any("worked out from N = 5" in text for text in result.warnings) == differs


def test_a_python_function_that_refuses_far_levels():
    def g(R, S):
        if np.any(S > 50):
            raise ValueError("out of range")
        return np.where(R > 7, 1.0, R - S)

    data = expression_data("", R=lognormal(6.0, 0.15), S=3.0)
    _, curve = run(mcsim.Study(data | {"model": {"kind": "python", "function": g}}), trials=5000)
    assert curve.points[-1]["pf"] == pytest.approx(norm.cdf(math.log(7 / 6) / 0.15), abs=0.02)


@pytest.mark.slow
def test_a_slow_model_needs_levels_and_gets_its_risks_from_a_surrogate():
    model = {"kind": "python", "function": lambda R, S: np.log(R / S), "seconds_per_trial": 5.0}
    study = mcsim.Study(expression_data("", R=lognormal(6.0, 0.15), S=FLOOD) | {"model": model})
    with pytest.raises(mcsim.InputError, match="too slow"):
        run(study, trials=100)
    _, curve = run(study, trials=100, levels="5:7:1")
    assert curve.lifetime["method"] == "surrogate"
    assert curve.dominant_level == pytest.approx(5.4, rel=0.15)
    check_risks(curve, lambda z: flood.sf(6.0 * np.exp(0.15 * z)), rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("pieces", [1, 6, 7])
def test_the_digits_are_the_same_at_any_jobs_and_after_a_resume(pieces, monkeypatch):
    study, options = levee(8.0), {"trials": 2**16, "levels": "6:10:1"}
    whole, _ = run(study, **options)
    monkeypatch.setattr(counting, "_LONGEST_TASK", 2**14)
    monkeypatch.setattr(counting, "SECONDS_BETWEEN_SAVES", 0.0)
    saved, remember = [], Folder.remember

    def stopping(self, key, arrays):
        remember(self, key, arrays)
        saved.append(key)
        if len(saved) == pieces:
            raise KeyboardInterrupt

    monkeypatch.setattr(Folder, "remember", stopping)
    with pytest.raises(mcsim.Interrupted) as stop:
        run(study, out="out", **options)
    assert not stop.value.result.complete and mcsim.open_result("out").status == "interrupted"
    again = {"out": "out", "resume": True, "jobs": 2, "backend": "threads"}
    assert digits(mcsim.fragility("out/study.toml", **again)) == digits(whole)
    assert digits(mcsim.fragility("out/study.toml", **again)) == digits(whole)  # As stored.
    assert len(saved) <= 12 and not Path("out/unfinished").exists()


def test_a_finished_curve_takes_more_trials_at_each_level():
    options = {"levels": [5, 6], "out": "out", "jobs": 1}
    study = levee().with_values({"variables.S": 3.0})
    mcsim.fragility(study, "S", **options)
    more = mcsim.fragility(study, "S", **options, trials=1.5e6, resume=True)
    assert mcsim.open_result("out").table("points")["trials"].to_pylist() == [1_500_000] * 2
    assert digits(more) == digits(mcsim.fragility(study, "S", levels=[5, 6], trials=1.5e6))


@pytest.mark.slow
def test_the_command_prints_stores_and_reports():
    line = ["fragility", "resistance-load", "--intensity", "live", "--trials", "2e4", "--years", 30]
    reply = command(*line, "--out", "out")
    assert reply.status == 0 and "dominant level" in reply.out and "Annual and" in reply.out
    stored = mcsim.open_result("out")
    curve = stored.to_dict()["limit_states"]["bearing"]
    assert stored.table("points")["pf"].to_pylist() == [point["pf"] for point in curve["points"]]
    assert stored.summary()["lifetime_pf"].to_pylist() == [curve["lifetime"]["pf"]]
    axes, hazard = mcsim.figures("out")["fragility"].axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "linear")
    x, exceedance = hazard.lines[0].get_data()
    live = stats.gumbel_r(300 - 90 * 0.450053, 90 * 0.779697)
    assert exceedance[:200] == pytest.approx(live.sf(x[:200]), rel=1e-3)
    assert "in 30 years" in mcsim.report("out").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("study", "flags", "said"),
    [
        ("resistance-load", [], "--intensity: name the variable"),
        ("resistance-load", ["--intensity", "life"], "Did you mean 'live'"),
        ("resistance-load", ["--intensity", "live", "--levels", "a,b"], "--levels"),
        ("resistance-load", ["--intensity", "live", "--levels", "1:2"], "has no step"),
        ("resistance-load", ["--intensity", "live", "--years", "0"], "--years"),
        ("resistance-load", ["--intensity", "x", "--set", "variables.x=1"], "no limit state"),
        (
            "resistance-load",
            ["--intensity", "live", "--set", f"variables.dead={TWO_VALUES}"],
            "is correlated with 'dead'",
        ),
        (
            "resistance-load",
            ["--intensity", "live", "--set", 'evidence.test.holds="g_bearing"'],
            "cannot take evidence",
        ),
        ("embankment-hazard", ["--levels", "-0.1,0.2"], "the range of model.seismic_coefficient"),
    ],
)
def test_bad_input_is_refused(study, flags, said):
    reply = command("fragility", study, *flags, "--out", "out")
    assert reply.status == 2 and said in reply.err and not Path("out").exists()


def test_a_pf_that_never_changes_needs_levels():
    with pytest.raises(mcsim.InputError, match="no pf was seen to change"):
        run(expression("3 - u + 0 * S", u=STANDARD, S=1.0))


@pytest.mark.slow
def test_one_preparation_serves_a_slope_far_out_in_its_hazard(monkeypatch):
    soil = {"unit_weight": 18.0, "cohesion": "c", "friction_angle": 30.0}
    shape = {"height": 5.0, "slope": 1.8, "crest_width": 8.0, "fill": "soil"}
    model = {"kind": "embankment", "method": "fellenius", "seismic_coefficient": "kh"}
    model |= {"soils": {"soil": soil}, "embankment": shape}
    variables = {"c": lognormal(15.0, 0.2), "kh": lognormal(0.02, 0.2)}
    study = mcsim.Study({"model": model, "variables": variables})
    prepared, prepare = [], preparation.engine.prepare

    def noting(*given, **options):
        prepared.append(prepare(*given, **options))
        return prepared[-1]

    monkeypatch.setattr(preparation.engine, "prepare", noting)
    monkeypatch.setattr("mcsim.commands.fragility.intensity.Intensity.is_random", False)
    result, curve = run(study, "kh", trials=4000)
    assert [len(problem.axes) for problem in prepared] == [0, 2]
    assert result.audit["trials"] == 15 and result.audit["worst_excess"] < 0.003
    point = curve.points[7]
    at_level = {
        "variables.kh": point["level"],
        "variables.c": 15 * math.exp(0.2 * norm.ppf(point["pf"])),
    }
    assert point["level"] > 0.02 * math.exp(0.2 * 10)
    assert mcsim.evaluate(study.with_values(at_level)).responses["fs"] == pytest.approx(1, abs=0.01)

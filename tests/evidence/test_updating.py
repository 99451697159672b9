"""`auto` under evidence, where counting is not enough."""

import pytest

import mcsim
from mcsim.methods.updating import auto
from tests.helpers import digits
from tests.reference import evidence as known

pytestmark = pytest.mark.slow
QUICK = {"method": "auto", "trials": 150_000, "target_cov": 0.05, "jobs": 1}
CASES = {
    "a proof load": lambda: known.proof_load(170.0, 70.0),
    "sharp readings": known.sharp_readings,
    "many variables": lambda: known.many_variables(20, 4),
    "two modes": lambda: known.two_modes(0.0, 0.002),
    "failure in a faint mode": lambda: known.two_modes(2.0),
    "a survival far in the tail": known.far_survival,
    "readings far in the tail": lambda: known.linear([[1, 0]], [9.0], 1e-3, [1, 1], 5.0),
    "a series system": known.series_system,
    "a parallel system": known.parallel_system,
    "a curved ridge": known.curved_ridge,
    "a survival and readings": known.survival_and_reading,
}


@pytest.mark.parametrize("name", CASES)
def test_the_updated_pf_is_right(name):
    case = CASES[name]()
    result = mcsim.run(mcsim.Study(case.study), **QUICK)
    estimate, evidence = result.limit_states["g"], result.evidence
    assert estimate.cov <= 0.05 and estimate.pf == pytest.approx(case.pf, rel=3.5 * estimate.cov)
    error = 4 * evidence.log_probability_error
    assert error < 0.1 and evidence.log_probability == pytest.approx(
        case.log_probability, abs=error
    )
    for variable, mean in case.means.items():
        updated = evidence.variables[variable]
        error = 4 * updated.std / evidence.effective_sample_size**0.5
        assert updated.mean == pytest.approx(mean, abs=error)


def test_failures_from_a_rare_defect_are_not_lost():
    case = known.rare_defect()
    estimate = mcsim.run(mcsim.Study(case.study), **QUICK).limit_states["g"]
    assert estimate.pf == pytest.approx(case.pf, rel=0.2)  # Without them, it is a sixth of that.


def test_a_shape_that_no_mixture_fits_is_left_to_the_particles():
    case = known.shell()
    result = mcsim.run(mcsim.Study(case.study), **QUICK | {"trials": 400_000})
    estimate, evidence = result.limit_states["g"], result.evidence
    assert evidence.method == estimate.details["method"] == "subset"
    assert estimate.ci95[0] < case.pf < estimate.ci95[1] and not estimate.details["confirmed"]
    error = 3 * evidence.log_probability_error
    assert evidence.log_probability == pytest.approx(case.log_probability, abs=error)
    assert any("NOT confirmed" in text for text in result.warnings)


def test_only_the_method_that_gave_a_pf_tells_its_causes():
    values = {"variables.K.cov": 0.5, "model.allowable_displacement": 0.1}
    study = mcsim.load_study("micropile-single", values | {"evidence.test.holds": "K < 1e9"})
    counted = mcsim.run(study, method="monte-carlo", trials=5000, jobs=1)
    result = mcsim.run(study, method="auto", trials=10_000, target_cov=0.01, jobs=1)
    (name, *_) = (text.split(":")[0] for text in counted.warnings if "of its pf" in text)
    assert result.limit_states[name].details["method"] != "monte-carlo"
    told = [text for text in result.warnings if text.startswith(name) and "of its pf" in text]
    assert told and all("in trials that make up" in text for text in told)


def test_a_rare_prior_pf_is_found_too():
    case = known.linear([[1, 0]], [2.0], 0.1, [1, 1], 5.0)
    without = mcsim.run(mcsim.Study(case.study | {"evidence": {}}), method="form")
    prior = mcsim.run(mcsim.Study(case.study), **QUICK).limit_states["g"].prior
    assert prior.pf == pytest.approx(without.limit_states["g"].pf, rel=0.15)
    assert prior.pf < 1e-6 and prior.details["confirmed"]


def test_a_budget_that_is_too_small_gives_a_warning_and_no_trust():
    result = mcsim.run(mcsim.Study(known.many_variables(20, 4).study), **QUICK | {"trials": 1500})
    assert result.limit_states["g"].details["trusted"] is False
    assert any("trusted" in text for text in result.warnings)


def test_a_failure_that_the_evidence_rules_out_has_a_pf_of_zero():
    data = known.study("x + 1", ["x"], test={"holds": "x"})
    estimate = mcsim.run(mcsim.Study(data), **QUICK | {"trials": 20_000}).limit_states["g"]
    assert estimate.pf == 0 < estimate.ci95[1] < 1e-2 and estimate.prior.pf > 0.1


@pytest.mark.parametrize(
    "seen",
    [
        {"possible": {"holds": "x"}, "named": {"holds": "r - 4"}},
        {"first": {"holds": "x - 1"}, "named": {"holds": "-x"}},
        {"named": {"holds": "r > 4"}},
        {"named": known.reading("sqrt(-r)", 1.0, 0.1)},
        {"named": known.reading("r", 2500.0, 0.01)},
    ],
)
def test_impossible_evidence_is_an_error(seen):
    variables = {"x": known.NORMAL, "r": {"dist": "uniform", "lower": 2.0, "upper": 3.0}}
    study = mcsim.Study(known.study("r - x", variables, **seen))
    for method in ("auto", "monte-carlo"):
        with pytest.raises(mcsim.InputError, match=r"evidence\.named.*no updated pf"):
            mcsim.run(study, method=method, trials=30_000)


def test_jobs_and_resuming_change_no_digit(monkeypatch):
    data = known.sharp_readings().study
    data["model"]["limit_states"]["other"] = "4.5 - x5"
    study, options = mcsim.Study(data), QUICK | {"trials": 60_000}
    whole = digits(mcsim.run(study, **options))
    assert digits(mcsim.run(study, **options | {"jobs": 2, "backend": "threads"})) == whole
    estimate, asked = auto.updated_estimate, []

    def stopping(margin, *rest):
        asked.append(margin.name)
        if len(asked) == 2:
            raise KeyboardInterrupt
        return estimate(margin, *rest)

    monkeypatch.setattr(auto, "updated_estimate", stopping)
    with pytest.raises(mcsim.Interrupted):
        mcsim.run(study, out="out", **options)
    assert digits(mcsim.run(study, out="out", resume=True, **options)) == whole
    assert asked == ["g", "other", "other"]
    assert {"updated-variables", "before-and-after"} <= set(mcsim.figures("out"))

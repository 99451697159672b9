"""Studies with random fields: their input, their results, and every command."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.embankment.field_studies import LENGTHS, cho, field, one_circle, wet_layers
from tests.embankment.studies import at_means
from tests.helpers import by_name, command, digits, problem_of, variable

SOIL = "model.soils.soil"
C_PHI = "embankment-field-c-phi"
NO_FIELDS = {f"{SOIL}.cohesion": 10.0, f"{SOIL}.friction_angle": 30.0}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({f"{SOIL}.correlation_length.vertical": 0.0}, "correlation_length.vertical"),
        ({f"{SOIL}.correlation_length": 2.0}, "horizontal = 20, vertical = 2"),
        ({f"{SOIL}.scale_of_fluctuation": LENGTHS}, "Keep one"),
        (NO_FIELDS, "this soil has none"),
        ({f"{SOIL}.cross_correlation": 1.2}, "cross_correlation"),
        ({f"{SOIL}.cohesion": 10.0}, "needs both"),
        ({f"{SOIL}.unit_weight": field(20.0, 0.05)}, "unit_weight: cannot be a field"),
        ({f"{SOIL}.cohesion.trend": "linear"}, "cohesion_gradient"),
        ({f"{SOIL}.cohesion.cov": None}, "Give cov or std"),
        ({"variables.c_soil": variable("normal", 1.0, std=1.0)}, "c_soil"),
        ({"variables.c_soil_field": variable("normal", 1.0, std=1.0)}, "c_soil_field"),
        ({"correlation.pairs": [["c_soil_field", "phi_soil", 0.3]]}, "the site's mean, 'c_soil'"),
        ({"model.seismic_coefficient": "c_soil_field / 100"}, "the site's mean, 'c_soil'"),
        ({"model.method": "spencer"}, "cannot go with random fields"),
        ({"model.search.shape": "noncircular"}, "cannot go with random fields"),
        (
            {"evidence": {"stood": {"holds": "fs - 1"}}},
            r"\[evidence\] cannot go with random fields",
        ),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(mcsim.InputError, match=words):
        cho("c-phi", changes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["evaluate", "--at", "c_soil_field=5"], "--trial"),
        (["run", "--method", "surrogate"], "A surrogate cannot go with random fields"),
        (["fragility", "--intensity", "c_soil"], "A fragility curve cannot go with random fields"),
        (["calibrate"], "calibrate cannot go with random fields"),
        (["run", "--set", f"{SOIL}.correlation_length={{horizontal=0.5,vertical=0.1}}"], "axes to"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(arguments, words):
    reply = command(arguments[0], C_PHI, *arguments[1:])
    assert reply.status == 2 and words in " ".join(reply.err.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (one_circle(soil_keys={}), "no length is given"),
        (one_circle(soil_keys={"scale_of_fluctuation": {"horizontal": 40.0}}), "swapped"),
        (one_circle(field(24.0, 0.5, "normal")), "clipped to 0 at 2.3%"),
    ],
)
def test_warnings(data, words):
    (warning,) = mcsim.evaluate(mcsim.Study(data)).warnings
    assert words in warning


@pytest.mark.slow
def test_evaluate_gives_the_digits_of_plain_numbers():
    changes = {f"{SOIL}.{key}": None for key in ("correlation_length", "cross_correlation")}
    found = at_means(cho("c-phi"))
    assert found["fs"] == at_means(cho("c-phi", NO_FIELDS | changes))["fs"]
    assert (found["c_soil_field"], found["phi_soil_field"]) == (10.0, 30.0)


@pytest.mark.slow
def test_a_new_variable_and_the_other_key_for_a_length_change_no_field():
    scales = {"scale_of_fluctuation": {key: 2 * each for key, each in LENGTHS.items()}}
    other = one_circle(soil_keys=scales, variables={"a": variable("normal", 20.0, std=1.0)})
    other["model"]["soils"]["soil"]["unit_weight"] = "a"
    problems = (problem_of(mcsim.Study(each)) for each in (one_circle(), other))
    first, second = (by_name(each, each.trials(3, 0, 40))["c_soil_field"] for each in problems)
    assert np.array_equal(first, second) and first.std() > 1


@pytest.mark.slow
def test_a_field_that_the_arc_misses_is_its_sites_mean():
    data = wet_layers(circle={"x": 11.0, "y": 9.0, "radius": 8.5})
    data["model"]["soils"]["clay"]["cohesion"]["mean_cov"] = 0.1
    problem = problem_of(mcsim.Study(data))
    trials = by_name(problem, problem.trials(1, 0, 20))
    assert np.array_equal(trials["c_clay_field"], trials["c_clay"]) and trials["c_clay"].std() > 1


@pytest.mark.slow
def test_digits_repeat_at_any_jobs_after_a_resume_and_in_a_replay():
    whole = mcsim.run(C_PHI, trials=12_000, jobs=1, out="whole")
    mcsim.run(C_PHI, trials=5001, jobs=2, out="steps")
    assert digits(mcsim.run(C_PHI, trials=12_000, jobs=2, out="steps", resume=True)) == digits(
        whole
    )
    stored = mcsim.open_result("whole").trials().to_table().to_pydict()
    assert stored == mcsim.open_result("steps").trials().to_table().to_pydict()
    assert not any(name.startswith("~") for name in stored)
    trial = int(np.argmin(stored["fs"]))
    again = command("evaluate", C_PHI, "--seed", 1, "--trial", trial, "--plot", "a.svg", "--json")
    for name, value in (again.json["variables"] | again.json["responses"]).items():
        assert value == stored[name][trial]
    assert Path("a.svg").read_text(encoding="utf-8").count("<image") >= 2

    answer = command(
        "query", "whole", "--event", "c_soil_field < 8", "--given", "fs <= 1", "--json"
    )
    weak = np.array(stored["c_soil_field"])[np.array(stored["fs"]) <= 1] < 8
    assert answer.json["probability"] == pytest.approx(weak.mean())
    assert command("report", "whole").status == 0
    page = Path("whole/report.html").read_text(encoding="utf-8")
    assert "random fields in one failing trial" in page and "variance kept" in page


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "importance", "subset", "sorm"])
def test_a_rare_event_on_one_arc(method):
    """FS is normal, so FOSM is exact."""
    study = mcsim.Study(one_circle(field(30.0, 0.16, "normal", mean_cov=0.05)))
    exact = mcsim.run(study, method="fosm").limit_states["slip"].beta
    trials = None if method == "sorm" else 30_000
    found = mcsim.run(study, method=method, trials=trials, jobs=1).limit_states["slip"]
    error = (found.cov or 0.0) / exact  # In beta.
    assert exact > 4 and error < 0.07
    assert found.beta == pytest.approx(exact, abs=0.02 + 3 * error)


@pytest.mark.slow
def test_form_warns_that_it_sees_one_slip_and_its_report_draws_the_design_point():
    result = mcsim.run(C_PHI, method="form", out="out")
    slip = result.limit_states["slip"]
    assert 0.5 < slip.pf / 0.0171 < 2
    assert any("one slip of many" in text for text in result.warnings)
    assert sum(each**2 for each in slip.alpha.values()) == pytest.approx(1.0)
    assert not any(name.startswith("~") for name in slip.alpha)
    assert command("report", "out").status == 0
    assert "fields at the design point" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_sensitivity_gives_a_field_one_index():
    study = mcsim.Study(one_circle())
    share = mcsim.run(study, method="form").limit_states["slip"].alpha["c_soil_field"] ** 2
    found = mcsim.sensitivity(study, trials=4096, jobs=1).to_dict()
    indices, shares = (
        found["responses"]["fs"]["indices"],
        found["limit_states"]["slip"]["variables"],
    )
    assert list(indices) == list(shares) == ["c_soil", "c_soil_field"]
    assert indices["c_soil_field"]["total"] == pytest.approx(share, abs=0.05)
    assert shares["c_soil_field"]["share"] == pytest.approx(share, abs=0.05)


@pytest.mark.slow
def test_sweep_and_optimize_draw_the_fields():
    study, path = mcsim.Study(one_circle()), f"{SOIL}.cohesion.mean"
    swept = mcsim.sweep(study, vary={path: [22.0, 24.0]}, method="monte-carlo", trials=4000, jobs=1)
    alone = mcsim.run(study, method="monte-carlo", trials=4000, jobs=1).limit_states["slip"]
    weak, usual = (each["limit_states"]["slip"]["pf"] for each in swept.to_dict()["designs"])
    assert weak > usual == alone.pf > 0
    beta = mcsim.run(study, method="form").limit_states["slip"].beta
    best = mcsim.optimize(
        study, {path: [23.0, 24.0, 25.0]}, "fs", target_beta=beta - 0.12, trials=20_000, jobs=1
    )
    assert best.design == {path: 24.0}

import pytest

import mcsim
from tests.helpers import command, expression


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "verdict", "cause"),
    [
        ("3 - u", "agrees", "within a factor of 1.25"),
        ("3 - u + 0.3 * v**2", "form-conservative", "curves away from the safe side"),
        ("4 - u - 0.08 * v**2", "form-unsafe", "curves into the safe side"),
        ("min(5 - u, 1000 * (5.05 + v))", "form-unsafe", "leaves out: beta 5.050 at v = -5.05"),
        ("max(2 - u, 2 - v)", "form-conservative", "kink"),
        ("2 - u + 256 * v**4", "form-conservative", "narrower"),
        ("where(v > 4, -1, 5 - u)", "form-unsafe", "away from the design point"),
    ],
)  # fmt: skip
def test_verdicts_and_their_causes(g, verdict, cause):
    check = mcsim.crosscheck(expression(g)).limit_states["g"]
    assert check.verdict == verdict and cause in check.explanation


def test_too_few_trials_cannot_tell_unless_the_factor_is_wide():
    study = expression("3 - u")
    assert mcsim.crosscheck(study, trials=20_000).limit_states["g"].verdict == "inconclusive"
    assert mcsim.crosscheck(study, trials=20_000, factor=3).limit_states["g"].verdict == "agrees"


@pytest.mark.slow
def test_form_sees_one_of_the_portals_two_mirror_images():
    reply = command(
        "crosscheck", "pile-bridge", "--trials", "3e6", "--beta", "L2_vertical=3.25", "--json"
    )
    check = reply.json["limit_states"]["L2_vertical"]
    assert check["verdict"] == "form-unsafe" and check["given"]["verdict"] == "agrees"
    assert check["form"]["pf"] == pytest.approx(3.3e-4, rel=0.02)
    assert check["simulation"]["pf"] == pytest.approx(5.7e-4, rel=0.1)
    stored = mcsim.open_result(reply.json["folder"]).summary().to_pylist()
    assert {row["limit_state"]: row["verdict"] for row in stored}["L2_vertical"] == "form-unsafe"


@pytest.mark.slow
def test_the_rank_three_embankment_has_a_deep_and_a_shallow_design_point():
    form = (
        mcsim.crosscheck("embankment-rank3", trials=1000, method="monte-carlo")
        .limit_states["slip"]
        .form
    )
    other = form.details["other_design_points"][0]
    assert [form.beta, other["beta"]] == pytest.approx([4.85, 5.44], abs=0.03)
    assert form.alpha["phi_deep"] > 0.8 and other["alpha"]["phi_surface"] > 0.8

"""System FORM, on systems of planes, for which it is exact."""

import numpy as np
import pytest
from scipy import integrate, stats

import mcsim
from mcsim.methods.first_order.joint import Region, union_probability
from tests.helpers import STANDARD, expression

Phi = stats.norm.cdf
THREE = dict.fromkeys("uvw", STANDARD)


def system(g):
    return mcsim.run(expression(g, **THREE), method="form").limit_states["g"].details.get("system")


def equally_correlated(of_one, rho, beta):
    """The mean, over the common part, of a function of one member's conditional pf."""

    def integrand(t):
        return stats.norm.pdf(t) * of_one(Phi((rho**0.5 * t - beta) / (1 - rho) ** 0.5))

    return integrate.quad(integrand, -10, 14, points=[beta], epsabs=0, limit=200)[0]


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("min(2 - u, 1000 * (2.2 - v))", 1 - Phi(2) * Phi(2.2)),
        ("3 - abs(u)", 2 * Phi(-3)),
        ("min(9 - u, 9 - v, 9 + w)", 3 * Phi(-9)),
        ("max(2 - u, 3 - v)", Phi(-2) * Phi(-3)),
        ("max(3 - u, -0.1 - v)", Phi(-3) * Phi(0.1)),  # The second branch is not active.
        ("max(3 - u, u - 3.2)", Phi(-3) - Phi(-3.2)),
        ("min(max(2 - u, 2 - v), 3.3 - w)", 1 - (1 - Phi(-2) ** 2) * Phi(3.3)),
        ("max(u - 1, v - 1.5)", Phi(1) * Phi(1.5)),  # The medians fail.
    ],
)
def test_closed_forms(g, pf):
    found = system(g)
    assert found["pf"] == pytest.approx(pf, rel=2e-3)
    assert found["bounds"][0] <= found["pf"] <= found["bounds"][1]
    assert found["beta"] == pytest.approx(stats.norm.isf(pf), abs=2e-3)


def test_two_out_of_three():
    found = system("min(max(2 - u, 2 - v), max(2 - u, 2 - w), max(2 - v, 2 - w))")
    assert found["pf"] == pytest.approx(stats.binom.sf(1, 3, Phi(-2)), rel=5e-3)


@pytest.mark.parametrize(("count", "rho", "beta"), [(4, 0.5, 3), (10, 0.8, 2.5), (6, 0.9, 7)])
def test_equally_correlated_members(count, rho, beta):
    normals = np.hstack([np.full((count, 1), rho**0.5), (1 - rho) ** 0.5 * np.eye(count)])
    members = [Region(normal[None], np.array([beta], float)) for normal in normals]
    union, low, high = union_probability(members)
    series = equally_correlated(
        lambda p: -np.expm1(count * np.log1p(-min(p, 1 - 1e-16))), rho, beta
    )
    one, both = Phi(-beta), equally_correlated(lambda p: p * p, rho, beta)
    assert union == pytest.approx(series, rel=0.01)
    assert low == pytest.approx(sum(max(one - k * both, 0) for k in range(count)), rel=1e-3)
    assert high == pytest.approx(count * one - (count - 1) * both, rel=1e-3)
    parallel = union_probability([Region(normals, np.full(count, beta))])[0]
    assert parallel == pytest.approx(equally_correlated(lambda p: p**count, rho, beta), rel=0.02)


def test_pf_and_beta_stay_those_of_the_nearest_point():
    result = mcsim.run(expression("3 - u * v"), method="sorm").limit_states["g"].details["form"]
    assert result["pf"] == pytest.approx(Phi(-(6**0.5)))
    assert result["system"]["pf"] == pytest.approx(2 * result["pf"], rel=1e-3)
    assert system("3 - u + 0.1 * v**2") is None


def test_the_cross_check_shows_it():
    check = mcsim.crosscheck(expression("min(2 - u, 2 - v)"), trials=100_000, out="run")
    assert check.limit_states["g"].verdict == "form-unsafe"
    assert "System FORM gives 0.04498, which agrees." in check.limit_states["g"].explanation
    table = check._tables()[0]
    assert (table.rows[1][0], table.rows[1][1]) == ("g (system)", "agrees")
    assert "Ditlevsen's bounds are 0.04498 to 0.04498" in table.notes[-1]
    (row,) = mcsim.open_result("run").summary().to_pylist()
    assert row["system_form_pf"] == pytest.approx(1 - Phi(2) ** 2, rel=1e-4)

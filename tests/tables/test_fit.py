"""`mcsim fit`."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.api.studies import checked
from mcsim.commands.fit.families import law_of
from mcsim.commands.fit.fits import variable_line
from tests.helpers import command
from tests.tables.files import workbook

TRUE = {
    "normal": {"mean": 5.0, "std": 2.0},
    "lognormal": {"log_mean": 1.0, "log_std": 0.6},
    "gamma": {"shape": 3.0, "scale": 2.0},
    "weibull": {"shape": 2.5, "scale": 4e5},
    "gumbel": {"location": 1.0, "scale": 2.0},
    "gumbel_min": {"location": -3e-4, "scale": 1e-4},
    "gev": {"location": 1.0, "scale": 2.0, "shape": 0.25},
}


def written(**columns):
    rows = zip(*columns.values(), strict=True)
    lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
    return as_file("\n".join(lines))


def as_file(text):
    Path("tests.csv").write_text(text, encoding="utf-8")
    return "tests.csv"


def pasted(lines):
    data = tomllib.loads(lines)
    model = {"kind": "expression", "limit_states": {"g": " + ".join(data["variables"])}}
    return checked(mcsim.Study(data | {"model": model}))


@pytest.mark.parametrize("dist", TRUE)
def test_the_true_family_comes_first_and_its_line_loads(dist):
    law = law_of(dist, TRUE[dist])
    values = law.ppf((np.arange(500) + 0.5) / 500)
    x = mcsim.fit(written(x=values)).variables["x"]
    fit = x["fits"][dist]
    assert x["best"] == dist and fit["parameters"] == pytest.approx(TRUE[dist], rel=0.01)
    likeliest = -2 * law.logpdf(values).sum() + 2 * len(TRUE[dist])
    assert likeliest - 0.1 < fit["aic"] <= likeliest
    for other, each in x["fits"].items():
        loaded = pasted(f"[variables]\n{variable_line('x', x, other)}").joint.marginals["x"]
        fitted = law_of(other, each["parameters"])
        assert (loaded.mean, loaded.std) == pytest.approx((fitted.mean(), fitted.std()), rel=1e-4)


@pytest.mark.parametrize(("count", "k"), [(4, 2.63), (5, 2.33), (10, 1.92), (20, 1.77)])
def test_characteristic_values_have_the_factors_of_en_1990(count, k):
    values = np.random.default_rng(1).uniform(20, 40, count)
    low, high = (
        mcsim.fit(written(x=values), fractile=p).variables["x"]["fits"] for p in (0.05, 0.95)
    )
    for dist, scale in (("normal", np.asarray), ("lognormal", np.log)):
        centre, spread = scale(values).mean(), scale(values).std(ddof=1)
        factors = [(scale(each[dist]["characteristic"]) - centre) / spread for each in (low, high)]
        assert factors == pytest.approx([-k, k], abs=0.006)


def test_anderson_darling_is_the_usual_statistic():
    values = np.random.default_rng(2).gamma(3.0, size=40)
    expected = stats.goodness_of_fit(stats.norm, values, n_mc_samples=1).statistic
    fit = mcsim.fit(written(x=values)).variables["x"]["fits"]["normal"]
    assert fit["anderson_darling"] == pytest.approx(expected)


def test_lognormal_ratios_get_the_correlation_of_their_logarithms():
    a, b, c = np.exp(np.random.default_rng(3).normal(0, 0.4, (3, 50)))
    file = written(**{"measured (MN)": a * c, "calculated load (kN)": 1000 * c, "側面": a * b})
    result = mcsim.fit(file, ["N=Measured/calculated_load", "側面"], dists=["lognormal"])
    assert result.variables["N"]["mean"] == pytest.approx(a.mean())
    r = np.corrcoef(np.log(a), np.log(a * b))[0, 1]
    assert result.correlation == {"space": "normal", "pairs": [["N", "側面", pytest.approx(r)]]}
    assert result.pairs[0]["logarithms"] == pytest.approx(r) and "from MN" in result.warnings[0]
    assert pasted(result.toml).document.correlation.pairs == [("N", "側面", round(r, 4))]


def test_correlations_that_cannot_hold_together_are_shrunk_until_they_load():
    a, b = np.random.default_rng(4).normal(10, 1, (2, 30))
    result = mcsim.fit(written(a=a, b=b, c=a + b, d=2 * a), dists="normal")
    assert "multiplied by 0.998" in result.warnings[-1] and len(pasted(result.toml).variables) == 4


def test_every_column_of_numbers_is_fitted_and_the_rest_is_reported():
    text = (
        "Laboratory tests, 2024\n\nNo,soil,Depth,su,exp,w,g\n,,ft,kPa,-,,\n1,clay,10,50,1,10%,9.8\n"
        "2,clay,20,<5,3,20%,9.8\n3,silt,30,,2,30%,9.8\n4,clay,40,70,5,40%,9.8\n"
        "5,clay,50,63,4,50%,9.8\nMean,,30,61,3,,9.8"
    )
    result = mcsim.fit(as_file(text))
    means = {name: (each["mean"], each["unit"]) for name, each in result.variables.items()}
    expected = {"Depth": (9.144, "m"), "su": (61, "kPa"), "x_exp": (3, ""), "w": (0.3, "")}
    assert means == {name: (pytest.approx(mean), unit) for name, (mean, unit) in expected.items()}
    warnings = "\n".join(result.warnings)
    for words in (
        'line 6 ("<5"), line 7',
        "biases",
        "'Mean'",
        "'No'",
        "9.8 in every",
        "small sample",
    ):
        assert words in warnings
    assert list(pasted(result.toml).variables) == list(expected)


def test_warnings_come_only_with_their_cause():
    def warnings(values):
        return "\n".join(mcsim.fit(written(x=values)).warnings)

    scores = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    assert warnings(np.exp(0.8 * scores)) == ""
    assert "differ in the tail" in warnings(10 + scores[5::10])
    assert "fits poorly" in warnings(np.r_[10 + scores, 20 + scores])
    assert "-999 in line 402" in warnings(np.r_[10 + scores, -999])


def test_a_row_where_the_expression_fails_is_reported():
    result = mcsim.fit(as_file("a,b\n1,2\n3,0\n4,5\n6,1\n,1"), {"r": "max(a, 0) / b"})
    assert result.variables["r"]["count"] == 3 and "no finite value in 1 of 5" in result.warnings[1]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("a\n1\n2\n4", "--variable b", "no column is headed 'b'"),
        ("a\n1\n2\n4", "--variable r=a^2", "**"),
        ("a\n1\n2\n4", "--variable r=1/2", "uses no column"),
        ("a\n1\n2\n4", "--variable a --variable a", "twice"),
        ("a\n1\n2\n4", "--fractile 5", "0.05 for 5%"),
        ("a\n1\n2\n4", "--dist cauchy", "not known"),
        ("a\n-1\n2\n4", "--dist lognormal", "from -1 to 4"),
        ("a\n1\n2", "--variable a", "2 of the 3"),
        ("a\n2\n2\n2", "", "2 in every row"),
        ("1,2\n3,4\n5,7", "", "no column has a heading"),
        ('a,b\nx,"1,234"\ny,5\nz,6', "", "could mean"),
        ("a (m),b (stone)\n1,2\n3,4\n5,7", "--variable r=a/b", "'stone' is not known"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(text, flags, words):
    reply = command("fit", as_file(text), *flags.split())
    assert reply.status == 2 and words in " ".join(reply.err.split())
    assert not Path("results").exists()


@pytest.mark.slow
def test_the_command_prints_stores_and_reports():
    values = np.random.default_rng(5).lognormal(3, 0.3, (35, 2)).round(2)
    content = workbook(Cover=[["Tests"]], Data=[["su (kPa)", "<b>N"], *values.tolist()])
    Path("t.xlsx").write_bytes(content)
    reply = command("fit", "t.xlsx", "--sheet", "Data", "--out", "out")
    assert list(pasted(reply.out[reply.out.index("[variables]") :]).variables) == ["su", "b_N"]
    assert Path("out/inputs/1-t.xlsx").read_bytes() == content
    printed = command("fit", "t.xlsx", "--no-store", "--json").json
    assert printed["variables"] == mcsim.open_result("out").to_dict()["variables"]
    figures = mcsim.figures("out")
    assert list(figures) == ["fit-1", "fit-2", "pairs"]
    assert list(figures["fit-1"].axes[1].lines[0].get_xdata()) == sorted(values[:, 0])
    page = mcsim.report("out").read_text(encoding="utf-8")
    assert "log_mean" in page and "<b>N" not in page


def mean_and_warnings(text, *variables):
    result = mcsim.fit(as_file(text), list(variables), dists=["normal"])
    return next(iter(result.variables.values()))["mean"], " ".join(result.warnings)


def test_an_angle_reaches_its_function_in_its_own_unit():
    mean, warnings = mean_and_warnings(
        "phi (rad),q (MPa),c (kPa)\n.5,1,1\n.6,1,1\n.7,1,1", "t=q/c*tan(phi)"
    )
    assert (
        mean == pytest.approx(1000 * np.tan([0.5, 0.6, 0.7]).mean()) and "radians" not in warnings
    )
    for text in ("phi\n30\n32\n35", "phi (deg)\n3\n4\n5"):
        assert "takes radians" in mean_and_warnings(text, "t=tan(phi)")[1]


@pytest.mark.parametrize(
    ("text", "variables", "mean", "words"),
    [
        ("id,su\na,1\nb,2\nc,6\nMin,1\nMax,6", [], 3, "'Max', is a summary"),
        ("id,su\na,1\nb,2\nc,6\n,9", [], 4.5, "holds the sum or the mean"),
        ("N\n1\n2\n6\n50/10", [], 3, "biases the fit"),
        ("a (MN),b\n1,2\n2,2\n6,2", ["x=a/b"], 1.5, "as it stands, in MN"),
    ],
)
def test_what_could_bias_a_fit_gets_a_warning(text, variables, mean, words):
    found, warnings = mean_and_warnings(text, *variables)
    assert found == pytest.approx(mean) and words in warnings

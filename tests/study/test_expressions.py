import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import mcsim
from mcsim import limits
from mcsim.errors import suggest
from mcsim.expressions.parser import parse
from mcsim.expressions.plain import value_of
from tests.helpers import STANDARD, expression, problem_of, variable


def value(text, u=3.0, v=-2.0):
    return mcsim.evaluate(expression("u + v", {"y": text}), {"u": u, "v": v}).responses["y"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u**2", -9), ("2**-u", 0.125), ("2**u**2", 512), ("v**3", -8), ("(u + 1)**-2", 1 / 16),
        ("u - v - 1", 4), ("12 / u / 2", 2), ("1 + 2 * u", 7), ("--u + +v", 1), ("u**0", 1),
        ("1_000 * .5e-1 + 2.", 52), ("min(u, 7, v, 0)", -2), ("max(v, -5)", -2), ("u", 3),
        ("(u > v) + (u <= 3) + (u == v) + (u != v) + (v >= 0)", 3), ("v < 0 < u < 2", 0),
        ("v < 0 < u", 1), ("where(u > 0, 10, 20) + where(v > 0, 1, 2)", 12), ("cos(pi)", -1),
        ("log10(1000) + log(exp(v)) + abs(v) + sqrt(u * u)", 6), ("4 * atan(1)", math.pi),
        ("(u + v + 1)**7 * (u - v)**1", 640), ("u\n  + v", 1),
    ],
)  # fmt: skip
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


def binary(symbol, function):
    return lambda a, b: (f"({a[0]} {symbol} {b[0]})", function(a[1], b[1]))


def call(name, function):
    return lambda *xs: (f"{name}({', '.join(x[0] for x in xs)})", function(*(x[1] for x in xs)))


POINTS = np.random.default_rng(0).normal(size=(2, 300))
LEAVES = [
    ("u", POINTS[0]),
    ("v", POINTS[1]),
    ("1.5", np.full(300, 1.5)),
    ("-2", np.full(300, -2.0)),
]
TREES = st.recursive(
    st.sampled_from(LEAVES),
    lambda x: st.one_of(
        *(
            st.builds(binary(*op), x, x)
            for op in (("+", np.add), ("-", np.subtract), ("*", np.multiply))
        ),
        *(st.builds(call(*f), x, x) for f in (("min", np.minimum), ("max", np.maximum))),
        *(st.builds(call(*f), x) for f in (("abs", np.abs), ("atan", np.arctan))),
        st.builds(lambda a, n: (f"({a[0]})**{n}", a[1] ** n), x, st.integers(1, 3)),
        st.builds(
            lambda a, b: (f"where(u < v, {a[0]}, {b[0]})", np.where(np.less(*POINTS), a[1], b[1])),
            x,
            x,
        ),
    ),
    max_leaves=12,
)


@pytest.mark.slow
@given(TREES)
@settings(max_examples=200)
def test_random_expressions_match_numpy(tree):
    got = problem_of(expression(tree[0])).at_normal(POINTS)[-1]
    np.testing.assert_allclose(got, tree[1], rtol=1e-9, atol=1e-9)


PIECES = [*"uv()+-*/,<>=^.'[] 1２", "**", "min", "where", "sqrt", "pi", "1e999", "__import__", "\0"]


@pytest.mark.slow
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
@settings(max_examples=600)
def test_any_text_gives_a_value_or_a_clear_error(text):
    try:
        assert isinstance(value(text), float)
    except mcsim.InputError as error:
        assert error.key == "model.responses.y"


@pytest.mark.parametrize(
    "name", ["gamma", "beta", "E", "phi", "lambda", "e", "weight", "粘着力", "φ"]
)
def test_ordinary_names_work(name):
    study = expression(f"2 * {name}", **{name: variable("normal", 4, std=1)})
    assert mcsim.evaluate(study).limit_states["g"] == 8


@pytest.mark.parametrize("name", ["pi", "min"])
def test_a_reserved_name_is_said_to_be_the_trouble(name):
    with pytest.raises(
        mcsim.InputError, match=f"variables.{name}: the name '{name}' is the trouble"
    ):
        expression(f"{name} - 1", **{name: STANDARD})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u^2", r"Write \*\* for a power"),
        ("sqtr(u)", "'sqtr' is not a function. Did you mean 'sqrt'"),
        ("U + 1", "'U' is not a variable or response. Did you mean 'u'"),
        ("2 u", "character 3.*expected an operator"),
        ("min(u)", "min takes 2 or more values, not 1"),
        ("where(u, v)", "where takes 3 values, not 2"),
        ("(u + v", "found the end"),
        ("u < v", "is a condition"),
        ("__import__('os').getcwd()", "'__import__' is not a function"),
        ("(" * 101 + "u" + ")" * 101, "nested more than 100"),
        ("u+" * limits.EXPRESSION_LENGTH + "u", "longer than the limit"),
    ],
    ids=lambda each: each[:20],
)
def test_faults_name_the_key_and_the_mend(text, message):
    with pytest.raises(mcsim.InputError, match=f"model.limit_states.g: .*{message}"):
        expression(text)


def test_expressions_at_the_limits_work():
    assert value("abs(" * 100 + "v" + ")" * 100) == 2
    assert value("+".join(["u"] * 50_000)) == 150_000


def test_a_response_must_come_before_its_use():
    with pytest.raises(mcsim.InputError, match="uses 'b' before it is defined"):
        expression("a", {"a": "b + u", "b": "v"})


def test_the_branch_not_taken_does_not_leak():
    result = mcsim.run(expression("where(u > 0, log(u), 0) + 20", u=STANDARD), trials=1e5)
    assert result.limit_states["g"].failures == 0


@pytest.mark.parametrize(
    "text", ["min(sqrt(v), 1)", "min(1, sqrt(v))", "max(sqrt(v), 1)", "where(sqrt(v) < 1, 1, 2)"]
)
def test_nothing_else_hides_a_nan(text):
    assert math.isnan(value(text))


def test_expressions_extend_a_built_in_model():
    extra = {
        "model.responses.millimetres": "1000 * sway",
        "model.limit_states.either": "min(g_U1, 1 - millimetres / live)",
    }
    result = mcsim.evaluate(mcsim.load_study("pile-bridge", extra), {"Nb_A": 0.8})
    assert result.limit_states["either"] == pytest.approx(
        1 - 1000 * result.responses["sway"] / 0.85
    )


WIDE = np.concatenate([np.geomspace(1e-200, 709, 300), np.linspace(0, 30, 301), [0.999999, 1e3]])
WIDE = np.concatenate([WIDE, -WIDE, [math.nan]])


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        *((f"{name}(u)", getattr(np, name)) for name in ("sinh", "cosh", "tanh")),
        *((f"{name}(u)", getattr(np, name)) for name in ("radians", "degrees")),
        ("asin(u)", np.arcsin), ("acos(u)", np.arccos),
        ("erf(u)", special.erf), ("erfc(u)", special.erfc),
        ("sind(u)", special.sindg), ("cosd(u)", special.cosdg),
        ("tand(u)", lambda u: special.sindg(u) / special.cosdg(u)),
        ("atan2(u, -2)", lambda u: np.arctan2(u, -2)), ("atan2(3, u)", lambda u: np.arctan2(3, u)),
        ("atan2(0, u + 0)", lambda u: np.arctan2(0, u + 0)),
    ],
)  # fmt: skip
def test_functions_match_numpy_in_the_kernel_and_out_of_it(text, reference):
    got = problem_of(expression(text, u=STANDARD)).at_physical(WIDE[None])[-1]
    with np.errstate(all="ignore"):
        expected = reference(WIDE)
    np.testing.assert_allclose(got, expected, rtol=2e-13, atol=1e-300)
    np.testing.assert_allclose(
        value_of(parse(text), {"u": WIDE}), expected, rtol=1e-11, atol=1e-300
    )


def test_whole_quarter_turns_are_exact():
    texts = "cosd(90)", "sind(180)", "tand(-180)", "sind(270)", "tand(90)"
    assert [value(text) for text in texts] == [0, 0, 0, -1, math.inf]


def test_a_variable_or_response_may_have_a_newer_functions_name():
    study = expression("degrees(erf) + tanh(0) + tanh", {"tanh": "2 * erf"}, erf=math.pi)
    assert mcsim.evaluate(study).limit_states["g"] == pytest.approx(180 + math.tau)
    with pytest.raises(mcsim.InputError, match=r"Write tanh\(...\)"):
        expression("tanh + u")


@pytest.mark.parametrize(
    ("text", "keys", "warned"),
    [
        ("tan(phi)", {}, True),
        ("tan(45 + phi / 2)", {}, True),
        ("tand(phi) + sin(radians(phi)) + cos(phi * pi / 180)", {}, False),
        ("sin(phi)", {"mean": 0.6}, False),
        ("sin(phi)", {"unit": "rad"}, False),
    ],
)
def test_an_angle_in_degrees_is_noticed(text, keys, warned):
    study = expression(text, phi=variable("normal", 32, std=0.1) | keys)
    assert any("radians" in each for each in study.warnings) == warned


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("u or v", "min(u, v)"),
        ("u AND v and 3 - u", "max(u, v, 3 - u)"),
        ("2 * max(1, u || min(v, 2))", "min(u, min(v, 2))"),
        ("where(u > 0 or v > 0, -1, 1)", "max(u > 0, v > 0)"),
        ("where((u > 0) & (v > 0), -1, 1)", "min((u > 0), (v > 0))"),
        ("u or v and u", "min(g_a, g_b)"),
        ("asinh(u)", "Write it as log(x + sqrt(x**2 + 1))"),
        ("log2(u)", "log(x) / log(2)"),
        ("sinc(u)", "Choose from"),
        ("arcsin(u)", "Did you mean 'asin'"),
    ],
)
def test_a_hint_keeps_the_mathematics(text, advice):
    with pytest.raises(mcsim.InputError, match=re.escape(advice)):
        expression(text)


@pytest.mark.parametrize(
    ("word", "choice", "offered"),
    [
        ("gumble", "gumbel", True), ("Unit-Wieght", "unit_weight", True), ("RR", "R", True),
        ("loguniform", "uniform", False), ("undrained", "drained", False), ("x", "y", False),
        ("phi_2", "phi_1", False), ("max_depth", "min_depth", False),
        ("diameter_mm", "diameter", False),
    ],
)  # fmt: skip
def test_did_you_mean_is_for_misspellings(word, choice, offered):
    assert suggest(word, [choice]).startswith("Did you mean") == offered


@pytest.mark.parametrize(
    ("name", "advice"), [("lg", "'log10'"), ("sqr", "for a square"), ("cscd", "1 / sind")]
)
def test_another_notations_function_is_not_taken_for_a_misspelling(name, advice):
    with pytest.raises(mcsim.InputError, match=advice):
        parse(f"{name}(x)")

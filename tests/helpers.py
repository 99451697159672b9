"""Short ways to write studies and to call the program."""

import json
from typing import NamedTuple

import numpy as np
from typer.testing import CliRunner

import mcsim
from mcsim.api.studies import checked
from mcsim.cli.main import app
from mcsim.problem import Problem

STANDARD = {"dist": "normal", "mean": 0.0, "std": 1.0}


def variable(dist, mean=None, **keys):
    return {"dist": dist, **({} if mean is None else {"mean": mean}), **keys}


def expression_data(g, responses=None, correlation=None, **variables):
    """`g` is one expression, or several by name. With no variables, u and v are standard normal."""
    states = g if isinstance(g, dict) else {"g": g}
    model = {"kind": "expression", "responses": responses or {}, "limit_states": states}
    data = {"model": model, "variables": variables or {"u": STANDARD, "v": STANDARD}}
    return data | ({"correlation": correlation} if correlation else {})


def expression(*arguments, **keys):
    return mcsim.Study(expression_data(*arguments, **keys))


def problem_of(study):
    return Problem(checked(study))


def by_name(problem, trials):
    """The rows of (rows, n) trials under their column names."""
    names = [*problem.variables, *problem.responses, *(f"g_{n}" for n in problem.limit_states)]
    return dict(zip(names, trials, strict=False))


def wild_trials(study, count, spread=3.0, seed=0):
    """Trials by column name, drawn with `spread` times the usual scatter in normal space."""
    problem = problem_of(study)
    u = spread * np.random.default_rng(seed).standard_normal((len(problem.axes), count))
    return by_name(problem, problem.at_normal(u))


def digits(result):
    """A result's JSON without what may differ between two runs of the same study."""
    data = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in data.items() if key not in ("seconds", "folder")}


class Reply(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def command(*arguments):
    """Run `mcsim ARGUMENTS` in this process. A traceback fails the test."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return Reply(done.exit_code, done.stdout, done.stderr)

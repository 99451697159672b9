"""Small studies whose answers are known in closed form."""

import math

import mcsim
from mcsim.commands.common.runner import Runner
from tests.helpers import expression_data, variable


def study(g, responses=None, tables=None, **variables):
    return mcsim.Study(expression_data(g, responses, **variables) | (tables or {}))


def constant(value):
    return {"dist": "constant", "value": value}


def bar(**tables):
    """A normal margin: beta = (mean of R - 100) / 25."""
    return study(
        {"margin": "R - S"},
        {"excess": "R - S"},
        tables,
        R=variable("normal", 150.0, std=15.0),
        S=variable("normal", 100.0, std=20.0),
    )


def lognormal_pair(**tables):
    return study(
        {"margin": "R - S"},
        tables=tables,
        R=variable("lognormal", 200.0, cov=0.1),
        S=variable("lognormal", 100.0, cov=0.3),
    )


def lognormal_factors(beta, resistance_cov=0.1, load_cov=0.3):
    """On the means of `lognormal_pair`."""
    r, s = (math.log(1 + cov**2) for cov in (resistance_cov, load_cov))
    std = math.sqrt(r + s)
    return math.exp(-r / 2 - beta * r / std), math.exp(-s / 2 + beta * s / std)


def interrupt_after(monkeypatch, pieces):
    """Ctrl-C arrives just after so many pieces of work are saved. Returns those saved."""
    saved, remember = [], Runner.remember

    def counting(self, key, outcome):
        remember(self, key, outcome)
        saved.append(key)
        if len(saved) == pieces:
            raise KeyboardInterrupt

    monkeypatch.setattr(Runner, "remember", counting)
    return saved

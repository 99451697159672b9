"""What a model says about itself, so that a report or a terminal can stand alone."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mcsim.inputs.schema import About


class Definition(NamedTuple):
    """A limit state, with the study's own limits written into both texts."""

    fails_when: str  # Completes "It fails when ...", with no full stop.
    formula: str  # Follows "g = ". Failure is g <= 0. It uses the names of responses and keys.
    unit: str = ""  # Of g.


class Description(NamedTuple):
    """One study's model, in whole sentences for a checker who has no manual."""

    summary: str = ""  # What is analysed, by which theory, and after whom.
    responses: Mapping[str, About] = {}  # One for each of `response_names`.
    limit_states: Mapping[str, Definition] = {}  # One for each of `limit_state_names`.
    assumptions: Sequence[str] = ()
    not_checked: Sequence[str] = ()  # Ways of failing that no limit state covers.
    audit: str = ""  # What the findings of `Model.audit` mean.
    variables: Mapping[str, About] = {}  # One for each of `derived_variables`.
    # These two take dotted paths under [model], such as "piles.wall_thickness" or "layers.0.cover".
    worked_out: Mapping[str, Any] = {}  # The values in force of keys that were left out as None.
    unused: Sequence[str] = ()  # Keys or tables whose defaults play no part in this study.


def show_length(metres: float) -> str:
    """A limit on a displacement as engineers say it: 15 mm."""
    return f"{1000 * metres:.4g} mm" if abs(metres) < 1 else f"{metres:.4g} m"


def show_input(value: float | str, unit: str = "") -> str:
    """A number with its unit, or the name of the variable that stands for it."""
    return str(value) if isinstance(value, str) else f"{value:,.6g} {unit}".rstrip()


def show_term(value: float | str) -> str:
    """An input as a term of a formula."""
    if isinstance(value, str):
        return str(value) if value.isidentifier() else f"({value})"
    return f"{value:.12g}"

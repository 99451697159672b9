"""Every family of distributions, and advice on those that go by another name."""

from contextlib import suppress

from mcsim.errors import InputError, suggest
from mcsim.inputs.schema import choose
from mcsim.variables import bounded, extreme_values, listed, scipy_family  # noqa: F401
from mcsim.variables.families import FAMILIES  # Importing the modules above has filled it.

__all__ = ["FAMILIES", "check_family"]

_FRECHET = (
    'A Fréchet variable with the exponent k and the scale u is dist = "gev" with shape = 1/k, '
    "location = u and scale = u/k."
)
_OTHER_NAMES = {
    **dict.fromkeys(("gauss", "gaussian", "norm"), 'Write dist = "normal".'),
    **dict.fromkeys(("gumbelmax", "gumbelr"), 'Write dist = "gumbel", which is of largest values.'),
    **dict.fromkeys(("frechet", "fréchet"), _FRECHET),
    **dict.fromkeys(("truncnorm", "truncatednormal"), 'Give dist = "normal" a lower or an upper.'),
    **dict.fromkeys(("fixed", "deterministic"), "Write a plain number, such as B = 2.0."),
    "gumbell": "Write gumbel for largest values, or gumbel_min for smallest (SciPy's gumbel_l).",
    "lognorm": 'Write dist = "lognormal".',
    "genextreme": 'Write dist = "gev", whose shape is the negative of SciPy\'s c.',
}


def check_family(name: str) -> None:
    """Refuse a name that is no family's, and never offer a family that only sounds like it."""
    with suppress(InputError):
        choose(name, tuple(FAMILIES), "dist")
        return
    hint = _OTHER_NAMES.get("".join(filter(str.isalnum, name.casefold())))
    if not hint and (theirs := scipy_family.name_like(name)):
        hint = f'SciPy has it: write dist = "scipy", name = "{theirs}", and its parameters.'
    raise InputError(f"'{name[:60]}' is not known. {hint or suggest(name, FAMILIES)}", "dist")

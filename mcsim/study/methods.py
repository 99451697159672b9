"""The one table of the methods: what kind each is, and which settings it takes."""

from typing import Literal, NamedTuple

Family = Literal["counting", "rare events", "surrogate", "first order", "auto"]


class Method(NamedTuple):
    """A method's traits. Its code is in `mcsim.methods`, which loading a study must not import."""

    title: str
    family: Family
    settings: tuple[str, ...] = ()  # The keys of [analysis] that it uses, besides the seed.
    extends: bool = False  # A stored run can take more trials without starting again.
    searches: bool = False  # It looks for failure, and so could miss a way of failing.
    updates: bool = False  # It honours [evidence]. Any other method refuses such a study.


_FIXED_SAMPLE, _STOPPING = ("trials", "keep"), ("trials", "target_cov", "keep")

METHODS = {
    "monte-carlo": Method(
        "Monte Carlo simulation", "counting", _STOPPING, extends=True, updates=True
    ),
    "sobol": Method("Sobol' sampling", "counting", _FIXED_SAMPLE, updates=True),
    "latin-hypercube": Method("Latin hypercube sampling", "counting", _FIXED_SAMPLE, updates=True),
    "importance": Method("importance sampling", "rare events", _STOPPING, searches=True),
    "subset": Method("subset simulation", "rare events", _STOPPING, searches=True),
    "surrogate": Method("a surrogate model", "surrogate", ("trials", "target_cov"), searches=True),
    "form": Method("FORM", "first order", searches=True),
    "sorm": Method("SORM", "first order", searches=True),
    "fosm": Method("FOSM", "first order"),
    "auto": Method(
        "an automatic choice of methods",
        "auto",
        _STOPPING,
        extends=True,
        searches=True,
        updates=True,
    ),
}


def _of_family(family: Family) -> tuple[str, ...]:
    return tuple(name for name, method in METHODS.items() if method.family == family)


COUNTING = _of_family("counting")
FIRST_ORDER = _of_family("first order")
WEIGHTED = _of_family("rare events")  # Their stored trials have weights.

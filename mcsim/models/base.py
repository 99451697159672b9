"""What a model must supply. docs/architecture.md shows how to add one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import Field

from mcsim import limits
from mcsim.arrays import Floats
from mcsim.expressions.parser import parse
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, FileName, Table, VariableName, walk
from mcsim.models.calibration_rules import CalibrationRules
from mcsim.models.description import Description
from mcsim.monitor import Monitor
from mcsim.variables.field_axes import FieldAxes
from mcsim.variables.layout import Layout
from mcsim.variables.spec import Variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.variables.joint import Joint


class Watch(NamedTuple):
    """Trials in which a row leaves [low, high] are counted, and the user is told of them."""

    name: str  # Its key under "adjusted" in the result.
    row: int
    reason: str  # Completes "In 12 of 1,000 trials (1.2%), ...".
    low: float = -math.inf
    high: float = 0.0  # So that a row of 0 or 1 needs no bounds.


class Collapse(NamedTuple):
    """How to tell that a trial found no equilibrium, and which responses then mean nothing."""

    margin: str  # An expression over the model's own results that is 0 or less in such a trial.
    responses: list[str]


class LoadCases(NamedTuple):
    """The names that `model.load_case` can take, and the one that is analysed."""

    names: list[str]
    analysed: str
    # For each name, the first load case that differs from it in nothing but its name.
    first_alike: Mapping[str, str] = {}


class Audit(NamedTuple):
    findings: dict[str, Any]
    warnings: list[str]


@dataclass(frozen=True)
class Context:
    """What a model may use while it prepares."""

    layout: Layout
    joint: "Joint"
    files: InputFiles
    monitor: Monitor

    def mean_of(self, given: float | str) -> float:
        """An input at the means: a number, a variable or an expression."""
        return self.joint.marginals[given].mean if isinstance(given, str) else given


class Model(ABC):
    """A study's structure, prepared. It is shared by threads and pickled for processes.

    A trial's results must depend on that trial's inputs alone: not on its neighbours or on
    earlier calls.
    """

    # A rough cost that fixes chunk sizes and default budgets. Never measured: digits depend on it.
    seconds_per_trial = 0.0
    releases_gil = True
    # The limit state whose nearest trials `audit` wants, if the model checks itself.
    audited: str | None = None
    reviews = False  # Whether `review` has anything to test.
    # Whether first-order methods must measure the noise in its outputs; and the user's own step.
    may_be_noisy = False
    difference_step: float | None = None
    fields = FieldAxes()  # Random fields that it draws from point to point.

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.watches: list[Watch] = []
        # For a limit state with a plateau: a hidden row of the same sign, for searches to follow.
        self.search_rows: dict[str, int] = {}
        # Limit states that first-order methods get from `combine` instead of by linearising.
        self.combined: tuple[str, ...] = ()
        # For a very quick model with no audit: how `mcsim_kernels.pipeline` calls its kernel.
        self.pipeline_call: tuple[Any, ...] | None = None

    @property
    def is_slow(self) -> bool:
        """Whether the few thousand trials of even a rough sample would take over an hour."""
        return self.seconds_per_trial >= 1.0

    @abstractmethod
    def evaluate(self, table: Floats, count: int) -> None:
        """Fill the model's rows in the first `count` columns. Later columns are free to use."""

    def evaluate_for_counting(self, table: Floats, count: int) -> None:
        """As `evaluate`, but free to leave out the `search_rows`."""
        self.evaluate(table, count)

    def held_at(self, table: Floats) -> "Model":
        """For a model with `fields`: a copy that tries only the critical slip of column 0."""
        return self

    def combine(self, name: str, pf: Mapping[str, float]) -> float:
        """The probability of one of `combined`, from the others' (NaN where one is unknown)."""
        raise KeyError(name)

    def expected_responses(self, pf: Mapping[str, float]) -> dict[str, float]:
        """Means of responses that follow from the limit states' probabilities, such as a cost."""
        return {}

    def audit(self, table: Floats, count: int) -> Audit:
        """Check some of a run's evaluated trials by a slower and surer route."""
        return Audit({}, [])

    def review(self, table: Floats, count: int) -> list[str]:
        """Test what the model assumes, once for a whole command, and return any warnings.

        Column 0 is the means. Any others are the design point, or else a run's notable trials.
        """
        return []

    def surface(self, table: Floats) -> list[list[float]] | None:
        """The critical slip surface in the table's column 0, if the model has one."""
        return None

    def warnings_at(self, table: Floats) -> list[str]:
        """`warnings` for an evaluation of the table's column 0 alone."""
        return self.warnings

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        """Draw the structure in the table's column 0, and return whether there is one to draw.

        Any further columns are failing trials, which a model may show too.
        """
        return False


class ModelSpec(Table):
    """The `[model]` table. Checking one must not import Numba: `build` does that."""

    # Whether its outputs may come from a min or max that `branches` cannot show.
    hides_branches: ClassVar[bool] = False

    kind: str
    responses: dict[str, str] = Field(default={}, max_length=limits.EXPRESSIONS)
    limit_states: dict[str, str] = Field(default={}, max_length=limits.EXPRESSIONS)

    about: ClassVar = {
        "kind": About("", "Which model is analysed."),
        "responses": About("", "Your own quantities: a name and an expression for each."),
        "limit_states": About("", "Your own limit states, as expressions. Failure is g <= 0."),
    }

    def describe(self) -> Description:
        """The model's own responses, limit states and assumptions in words, for this study."""
        return Description()

    def response_names(self) -> list[str]:
        """The model's own responses, in the order of their rows."""
        return []

    def limit_state_names(self) -> list[str]:
        return []

    def branches(self) -> dict[str, str]:
        """For each built-in limit state that is a system: an expression that fails when it does.

        It is a `min` or `max` over the model's responses and other limit states (g_NAME), and
        lets the rare-event methods and FORM search each way of failing by itself.
        """
        return {}

    def corrections(self) -> dict[str, str]:
        """Corrections to the model that change this study's trials: a lasting name, and why.

        A result folder records the names, so that trials from before one are never resumed.
        """
        if names := self.failed_by_collapse():
            return {
                "collapse-fails-own-limit-states": "A trial with no equilibrium fails the limit "
                f"states that read its forces or displacements ({', '.join(names)})."
            }
        return {}

    def corrections_from(self, files: InputFiles) -> dict[str, str]:
        """Further `corrections`, which apply or not by what the study's files hold."""
        return {}

    def collapse(self) -> Collapse | None:
        """How to tell a trial with no equilibrium, if the model can have one."""
        return None

    def failed_by_collapse(self) -> list[str]:
        """The user's limit states that read a response of the equilibrium, even through others."""
        collapse = self.collapse()
        if collapse is None:
            return []
        meaningless = set(collapse.responses)
        for name, text in self.responses.items():
            if not meaningless.isdisjoint(parse(text)):
                meaningless.add(name)
        states = self.limit_states.items()
        return [name for name, text in states if not meaningless.isdisjoint(parse(text))]

    def calibration_rules(self) -> CalibrationRules:
        """The structure's own partial factors and design procedure, if it has any."""
        return CalibrationRules()

    def load_cases(self) -> LoadCases | None:
        """The load cases of a model that analyses one at a time, chosen by its key `load_case`.

        Commands that cover them all drop its warning that starts "model.load_case: only ".
        """
        return None

    def shared_variables(self) -> dict[str, str]:
        """Derived variables that take the value of another in every trial, and that other."""
        return {}

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        """Variables that the model makes from its own keys."""
        return {}

    def field_names(self) -> list[str]:
        """Those of the derived variables that stand for `Model.fields`. The model fills them in."""
        return []

    def implied_files(self, files: InputFiles) -> dict[str, FileName]:
        """Files that the model reads unasked, by the keys with which a stored study names them."""
        return {}

    def variables_read(self, variables: list[str]) -> set[str]:
        """Which of the study's variables the model itself reads."""
        inputs = walk(self, "", plain=False)
        return {str(name) for _, name in inputs if isinstance(name, VariableName)}

    @abstractmethod
    def build(self, context: Context) -> Model:
        """Work out all that no variable touches."""

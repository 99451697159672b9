"""A study made ready to run: normal values in, responses and limit states out."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import TrialError
from mcsim.expressions.compiler import compile_program
from mcsim.expressions.inputs import InputPrograms, joint_with
from mcsim.models.base import Audit, Context, Watch
from mcsim.monitor import SILENT, Monitor
from mcsim.store.calls import store_for
from mcsim.study.study import CheckedStudy
from mcsim.study.systems import Systems
from mcsim.variables.joint import Joint
from mcsim.variables.layout import Layout, padded_zeros
from mcsim.variables.streams import Streams
from mcsim.variables.transform import Transform
from mcsim_kernels.interpreter import run_program
from mcsim_kernels.opcodes import TILE

# Doubles in a block. Small ones stay in the L2 cache; large ones need fewer calls from Python.
_CACHED_VALUES, _BLOCK_VALUES = 2**16, 2**19
_SECONDS_PER_VALUE = 1.5e-9


class Block(NamedTuple):
    """Room for `size` trials: their normal values, and their table (see Layout)."""

    u: Floats
    table: Floats
    size: int


class Problem:
    """All that a method sees. Axes of normal space are the random variables, in study order.

    Those of the model's random fields come after them.
    """

    def __init__(self, study: CheckedStudy, monitor: Monitor = SILENT) -> None:
        study.refuse_evidence()  # So that no command can ignore it. See `ObservedProblem`.
        self.definitions = study.definitions
        self.variables, self.axes = list(study.variables), study.joint.random
        self.responses = study.definitions.responses
        self.limit_states = study.definitions.limit_states
        self.layout = Layout(self.variables, self.responses, self.limit_states)
        inputs = InputPrograms(study.inputs.expressions, study.joint, self.layout)
        joint = joint_with(study.inputs.expressions, study.joint)
        with study.named_in_errors():
            self.model = study.spec.build(Context(self.layout, joint, study.files, monitor))
        self.fields = self.model.fields
        if self.fields:
            self.axes = [*self.axes, *self.fields.names()]
        # The first rows of a trial that are enough for the audit to evaluate it again.
        self.audited_rows = self.fields.rows.stop if self.fields else self.layout.visible_rows
        self.calls = store_for(study, self.model)
        programs = study.definitions.programs
        results = range(self.layout.first_response, self.layout.visible_rows)
        built_in = [
            *(row for row in results if row not in programs),
            *self.model.search_rows.values(),
        ]
        steps = inputs.after(built_in) | study.definitions.steps_to_run()
        # The `prelude` runs before the model, and the `program` after it.
        self.prelude, self.program = inputs.before, compile_program(steps, self.layout)
        values = len(self.axes) + self.layout.trial_rows
        # Within the pipeline a small block costs no call from Python (see `Workspace`).
        self.cached_block_size = max(power_of_two_below(_CACHED_VALUES / values), TILE)
        self.block_size = max(power_of_two_below(_BLOCK_VALUES / values), TILE)
        if self.layout.trial_rows == len(self.variables) + len(programs):  # All expressions.
            self.block_size = self.cached_block_size
        self._take_distributions(study, joint)
        work = values + (len(self.prelude) + len(self.program)) / 8
        self.seconds_per_trial = self.model.seconds_per_trial + _SECONDS_PER_VALUE * work
        # By size. A search calls `at_normal` thousands of times; a thread takes its block out.
        self._spare_blocks: dict[int, Block] = {}

    def _take_distributions(self, study: CheckedStudy, joint: Joint) -> None:
        """`joint` is the study's, with the expressions that are inputs."""
        self.joint = study.joint
        self.systems = Systems(
            study.spec, study.definitions, study.joint.marginals, study.inputs.have_branches
        )
        self.transform = Transform(study.joint)
        self.watches = [*_clip_watches(study, joint, self.layout), *self.model.watches]
        used = self.layout.variables_used | study.definitions.variables_read
        self.idle_axes = self.transform.idle_axes([name in used for name in self.variables])
        # Sharing rows with the normal values leaves more of the cache free. Idle axes would have
        # the others mapped twice.
        self.maps_in_place = self.transform.keeps_rows and not self.idle_axes.any()

    def redrawn(self, study: CheckedStudy) -> Self:
        """This prepared model, for a study in which the same variables have other distributions."""
        assert study.joint.random == self.axes
        other = copy.copy(self)
        other._take_distributions(study, joint_with(study.inputs.expressions, study.joint))
        return other

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_spare_blocks": {}}

    def new_block(self, size: int) -> Block:
        return Block(padded_zeros(len(self.axes), size), self.layout.new_table(size), size)

    def evaluate_block(
        self, block: Block, count: int, first: int | None = None, counting: bool = False
    ) -> None:
        """Fill the block's table from the first `count` columns of its normal values."""
        self.transform.apply(block.u, count, block.table)
        if self.fields:
            self.fields.fill(block.u, count, block.table)
        try:
            self.evaluate_table(block.table, count, counting)
        except TrialError as error:
            error.trial = None if first is None else first + error.column
            raise

    def evaluate_table(self, table: Floats, count: int, counting: bool = False) -> None:
        """Fill the results in the first `count` columns, from the variables there."""
        if len(self.prelude):
            run_program(self.prelude, table, count)
        if self.calls:
            self.calls.evaluate(table, count)
        else:
            (self.model.evaluate_for_counting if counting else self.model.evaluate)(table, count)
        if len(self.program):
            run_program(self.program, table, count)

    def at_normal(
        self, u: Floats, rows: slice | int | list[int] | None = None, first: int | None = None
    ) -> Floats:
        """The trials at (axes, n) normal values, as (rows, n); by default every trial row.

        `first` is the first trial's number, if they have numbers for an error to name.
        """
        rows = slice(self.layout.trial_rows) if rows is None else rows
        total = u.shape[1]
        size = min(max(2 * power_of_two_below(max(total - 1, 1)), TILE), self.block_size)
        block = self._spare_blocks.pop(size, None) or self.new_block(size)
        out = np.empty((*block.table[rows, 0].shape, total))
        for start in range(0, total, block.size):
            count = min(block.size, total - start)
            block.u[:, :count] = u[:, start : start + count]
            self.evaluate_block(block, count, None if first is None else first + start)
            out[..., start : start + count] = block.table[rows, :count]
        self._spare_blocks[size] = block
        return out

    def physical(self, u: Floats) -> Floats:
        """The (variables, n) values at (axes, n) normal values. It calls no model."""
        count = u.shape[1]
        block = self.new_block(count)
        block.u[:, :count] = u
        self.transform.apply(block.u, count, block.table)
        return block.table[: len(self.variables), :count]

    def table_for_model(self, x: Floats) -> Floats:
        """The table that the model is handed for (variables, n) physical values."""
        table = self.layout.new_table(x.shape[1])
        table[: len(self.variables), : x.shape[1]] = x
        if len(self.prelude):
            run_program(self.prelude, table, x.shape[1])
        return table

    def table_at(self, x: Floats) -> Floats:
        """A whole evaluated table for (variables, n) physical values, or for `inputs_of` trials.

        Without the further rows of those, each random field is its site's mean everywhere.
        """
        table, size = self.layout.new_table(x.shape[1]), len(self.variables)
        table[:size, : x.shape[1]] = x[:size]
        if len(x) > size:
            table[self.fields.rows, : x.shape[1]] = x[size:]
        self.evaluate_table(table, x.shape[1])
        return table

    def inputs_of(self, trials: Floats) -> Floats:
        """All that decides some trials: their variables, and then their fields' rows."""
        return np.vstack([trials[: len(self.variables)], trials[self.fields.rows]])

    def input_names(self) -> list[str]:
        """Of the rows of `inputs_of`, in a problem with fields."""
        return [*self.variables, "~drawn", *self.fields.names()]

    def held_at(self, trial: Floats) -> "Problem":
        """A copy whose model tries only the critical slip of a (trial rows, 1) trial."""
        other = copy.copy(self)
        other.model, other._spare_blocks = self.model.held_at(trial), self._spare_blocks
        return other

    def named_axes(self) -> dict[str, range]:
        """The axes behind each name that results show: one for a variable, many for a field."""
        own = {name: range(axis, axis + 1) for axis, name in enumerate(self.joint.random)}
        return own | {field.name: axes for field, axes in self.fields.spans(len(own))}

    def at_physical(self, x: Floats) -> Floats:
        """The trials at (variables, n) physical values, as (trial rows, n)."""
        return self.table_at(x)[: self.layout.trial_rows, : x.shape[1]]

    def trials(self, seed: int, first: int, count: int) -> Floats:
        """Trials `first` onward of a Monte Carlo run, as (trial rows, count)."""
        return self.at_normal(Streams(seed, self.axes).normals(first, count), first=first)

    def means(self) -> Floats:
        return np.array([marginal.mean for marginal in self.joint.marginals.values()])

    def audit(self, trials: Floats) -> Audit:
        """The model's check of itself on some trials, given as their `audited_rows`."""
        return self.model.audit(self.table_at(self.inputs_of(trials)), trials.shape[1])

    def key_of(self, row: int) -> str:
        """How messages name a response's or limit state's row."""
        if row in self.definitions.programs:
            return self.definitions.programs[row][0]
        return f"'{[*self.responses, *self.limit_states][row - self.layout.first_response]}'"

    def describe_inputs(self, trial: Floats, row: int) -> str:
        """The values in one trial of the variables behind a row, for a message."""
        behind = self.definitions.variables_behind(row)
        pairs = zip(self.variables, trial, strict=False)
        shown = [f"{name} = {value:.10g}" for name, value in pairs if name in behind]
        return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")


def power_of_two_below(number: float) -> int:
    return 1 << max(math.floor(math.log2(number)), 0)


def _clip_watches(study: CheckedStudy, joint: Joint, layout: Layout) -> Iterator[Watch]:
    """A watch for each variable that can leave the range of an input that it feeds."""
    keys: dict[tuple[str, float, float], list[str]] = {}
    for key, name in study.inputs.items():
        keys.setdefault((str(name), name.low, name.high), []).append(key)
    for (variable, low, high), fed in keys.items():
        marginal = joint.marginals[variable]
        leaves = {f"below {low:g}": marginal.lower < low, f"above {high:g}": marginal.upper > high}
        sides = [side for side, possible in leaves.items() if possible]
        if sides and variable in layout.variables_used:
            others = f" and {len(fed) - 1} more" if len(fed) > 1 else ""
            reason = (
                f"'{variable}' was {' or '.join(sides)} and was clipped ({fed[0]}{others}). If "
                "that is much of a pf, give it bounds or a distribution that fits"
            )
            yield Watch(fed[0], layout.source(variable), reason, low, high)

"""The user's function as a model, and when it is checked."""

import re
import zlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import MisfitError, TrialError
from mcsim.models.base import Context
from mcsim.models.outside import OutsideModel
from mcsim.models.python.checks import Witness, check_independence, signature, this_process
from mcsim.models.python.function import Function
from mcsim.models.python.loading import Sources
from mcsim.models.python.spec import Spec

if TYPE_CHECKING:
    from mcsim.variables.joint import Joint

_VECTORIZED_SECONDS, _ONE_AT_A_TIME_SECONDS = 1e-7, 1e-3
_SLOW_SECONDS = 0.01  # A slower model gets the fewest checks that can show a fault.
# The normal scores of the trials that are tried before a run, and how many are also run alone.
_SCORES, _ALONE = np.array([0.25, -2.5, -1.7, -1.0, -0.4, 0.9, 1.6, 2.5]), 4
_SLOW_SCORES, _SLOW_ALONE = np.array([0.25, -1.5, 1.5]), 2
# A run's first block of this size is checked too, and then ever fewer of them.
_LARGE_BLOCK, _CHECK_SPACING = 256, 16


class PythonModel(OutsideModel):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__(spec, _VECTORIZED_SECONDS if spec.vectorized else _ONE_AT_A_TIME_SECONDS)
        self.releases_gil = spec.threads
        layout, variables, files = context.layout, list(context.joint.marginals), context.files
        responses, states = spec.returns.responses, spec.returns.limit_states
        sources = None
        if spec.file:
            path = str(files.path(spec.file).absolute())
            siblings = {
                f"{place}.py": files.content(name)
                for place, name in spec.all_siblings(files).items()
            }
            sources = Sources(path, files.content(spec.file), siblings, files.reading)
        self._function = Function(spec.function, sources, [*responses, *states], spec.vectorized)
        self._function.bind(variables, spec.arguments)
        self.inputs, self.outputs = self._function.inputs, self._function.outputs
        self.input_rows = layout.sources(self.inputs).tolist()
        self.output_rows = [*map(layout.response, responses), *map(layout.limit_state, states)]
        self.takes_blocks = spec.vectorized
        # A callable's calls never leave one result folder, whose fingerprint has its text.
        code = sources and (spec.function, sources.source, sorted(sources.siblings.items()))
        self.identify(code, spec.arguments is None)
        words = re.findall(
            r"\w+", " ".join([*spec.responses.values(), *spec.limit_states.values()])
        )
        # The other responses may well count iterations or seconds.
        self._decisive = [name in words for name in responses] + [True] * len(states)
        self.warnings = [
            f"variables.{name}: the function has no such argument. Use it or remove it."
            for name in variables
            if name not in self._function.inputs
            and spec.arguments is None
            and not (spec.responses or spec.limit_states)
        ]
        self._slow = self.seconds_per_trial >= _SLOW_SECONDS
        self._large_blocks, self._next_check = 0, 1
        self._findings, self._joint = files.findings, context.joint
        # A file's text is sent to the workers, so only a callable can differ there.
        self._wants_witness = sources is None and not self._slow
        self._confirmed_in: tuple[str, int] | None = None
        witness = self._findings.get("witness")
        if witness and witness.process == this_process():
            self._findings.pop("witness", None)  # The user may have changed something since.
        if spec.vectorized:
            name = spec.function if spec.file else id(spec.function)
            key = f"tried {spec.file} {name} {self._function.outputs} {self._decisive}"
            if not (self._slow and key in self._findings):
                self._findings[key] = self._try_out()
            self.warnings += self._findings[key]

    def _try_out(self) -> list[str]:
        """Check the function on a few scattered trials, and return any warnings."""
        scores, alone = (_SLOW_SCORES, _SLOW_ALONE) if self._slow else (_SCORES, _ALONE)
        for reach in (1.0, 0.3):  # It need not work far from the medians.
            inputs = _scattered(self._joint, self._function.inputs, reach * scores)
            try:
                together = self._function(inputs)
                self._witness(inputs, together)
                picks = list(range(alone))
                return check_independence(self._function, inputs, together, picks, self._decisive)
            except MisfitError:
                if reach < 1:
                    raise
            except TrialError:
                continue  # If the run meets it too, it can name the trial.
        return []

    def __getstate__(self) -> dict[str, Any]:
        if self._wants_witness and "witness" not in self._findings:
            medians = _scattered(self._joint, self._function.inputs, np.zeros(1))
            with suppress(TrialError):
                self._witness(medians, self._function(medians))
        return vars(self)

    def _witness(self, inputs: Floats, outputs: Floats) -> None:
        if self._wants_witness and "witness" not in self._findings:
            names = signature(self._function)
            self._findings["witness"] = Witness(this_process(), names, inputs, outputs)

    def evaluate(self, table: Floats, count: int) -> None:
        if not count:
            return
        if self._wants_witness and self._confirmed_in != this_process():
            witness = self._findings.get("witness")
            if witness and witness.process != this_process():
                witness.confirm(self._function, self._decisive)
            self._confirmed_in = this_process()
        inputs = self.inputs_in(table, count)
        self._function.fill(inputs, table, self.output_rows)
        if not self._function.vectorized:
            self._witness(inputs[:, :1].copy(), table[self.output_rows, :1])
        elif count >= _LARGE_BLOCK and not self._slow:
            self._large_blocks += 1
            if self._large_blocks >= self._next_check:
                self._next_check *= _CHECK_SPACING
                self._check_block(inputs, table[self.output_rows, :count])

    def call(self, inputs: Floats) -> Floats:
        return self._function(inputs)

    def _check_block(self, inputs: Floats, outputs: Floats) -> None:
        """Check a whole block. Some mixing, such as `if np.any(load > limit)`, shows only there."""
        picks = [0, inputs.shape[1] // 2, inputs.shape[1] - 1]
        with suppress(TrialError):
            check_independence(self._function, inputs, outputs, picks, self._decisive)


def _scattered(joint: "Joint", names: list[float | str], scores: Floats) -> Floats:
    """(names, n) inputs. Each variable takes the first score, then the rest in its own order.

    So the first trial holds no extreme, and must change if a maximum runs over the block.
    """
    u = np.zeros((len(joint.random), len(scores)))
    for axis, name in enumerate(joint.random):
        order = np.random.default_rng(zlib.crc32(name.encode()))
        u[axis] = [scores[0], *order.permutation(scores[1:])]
    correlated = dict(zip(joint.random, joint.mix @ u, strict=True))
    inputs = np.empty((len(names), len(scores)))
    for values, each in zip(inputs, names, strict=True):
        if isinstance(each, str):
            values[:] = joint.marginals[each].value_at(correlated.get(each, scores))
        else:
            values[:] = each
    return inputs

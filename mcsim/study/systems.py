"""Each limit state of a study as a system of branches."""

import functools
from collections.abc import Mapping
from dataclasses import replace

from mcsim.expressions.branches import Node, Steps, number, split
from mcsim.expressions.cut_sets import System, system_of
from mcsim.expressions.parser import parse
from mcsim.models.base import ModelSpec
from mcsim.study.definitions import Definitions
from mcsim.variables.marginal import Marginal

_CLEAR_OF_ZERO = 2.5  # Standard deviations. A wrong guess at a sign only slows a search.


class Systems:
    """The limit states' systems, found on first use so that counting does not pay for them."""

    def __init__(
        self,
        spec: ModelSpec,
        definitions: Definitions,
        marginals: Mapping[str, Marginal],
        inputs_branch: bool = False,
    ) -> None:
        self._definitions, self._marginals = definitions, marginals
        self._programs = definitions.steps_to_run()
        self._declared, self._model_hides = spec.branches(), spec.hides_branches or inputs_branch
        self._systems: dict[tuple[str, bool], System] = {}

    def of(self, name: str, complement: bool = False) -> System:
        """The failure of a limit state; or, as its `complement`, its survival."""
        if (name, complement) not in self._systems:
            node = self._nodes[self._rows[f"g_{name}"]]
            self._systems[name, complement] = system_of(node, self._spelt_out, complement)
        return self._systems[name, complement]

    def has_branches(self, name: str) -> bool:
        """Whether a search of the limit state as a whole could miss a way of failing."""
        system = self.of(name)
        return system.hidden or system.is_split

    @functools.cached_property
    def _rows(self) -> dict[str, int]:
        states = (f"g_{name}" for name in self._definitions.limit_states)
        names = [*self._definitions.responses, *states]
        return {name: row for row, name in enumerate(names, self._definitions.first_response)}

    @functools.cached_property
    def _nodes(self) -> dict[int, Node]:
        nodes = {row: _variable(row, each) for row, each in enumerate(self._marginals.values())}
        programs = dict(self._programs)
        for name, text in self._declared.items():
            programs[self._rows[f"g_{name}"]] = [
                (self._rows[step],) if isinstance(step, str) else step for step in parse(text)
            ]

        def node_of(row: int) -> Node:
            if row not in nodes and row in programs:
                node = split(programs[row], node_of)
                nodes[row] = node if node.number is not None else replace(node, steps=((row,),))
            return nodes.setdefault(row, Node(((row,),), hidden=self._model_hides))

        for row in self._rows.values():  # In order, so that long chains of names do not recurse.
            node_of(row)
        return nodes

    def _spelt_out(self, steps: Steps) -> Steps:
        """A bare name's own expression, so that a part and its name are one branch."""
        programs = self._programs
        while len(steps) == 1 and isinstance(steps[0], tuple) and steps[0][0] in programs:
            steps = tuple(programs[steps[0][0]])
        return steps


def _variable(row: int, marginal: Marginal) -> Node:
    if marginal.std == 0:
        return number(marginal.mean)
    reach = _CLEAR_OF_ZERO * marginal.std
    if marginal.lower >= 0 or marginal.mean > reach:
        return Node(((row,),), 1)
    return Node(((row,),), -1 if marginal.upper <= 0 or marginal.mean < -reach else 0)

"""The ways in which a branching expression can be 0 or less: its minimal cut sets."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from mcsim.expressions.branches import Node, Steps
from mcsim_kernels.opcodes import Op

# A cut set fails when all its terms do. A term is a branch's index, or else several cut sets of
# which one must fail: those of a parallel system that has too many to multiply out.
CutSet = tuple["int | tuple[CutSet, ...]", ...]

_MOST_CUT_SETS = 256
_ABOVE_ZERO = 1e-300  # So that a branch and its opposite do not both fail at exactly 0.


@dataclass(frozen=True)
class System:
    """An event that happens when all the branches of any cut set are 0 or less."""

    branches: tuple[Steps, ...]
    cut_sets: tuple[CutSet, ...]
    is_split: bool  # False if the expression is best searched as it stands.
    hidden: bool  # There may be branches besides these, or more cut sets than were listed.

    @property
    def is_series(self) -> bool:
        return all(len(cut_set) == 1 for cut_set in self.cut_sets)


def system_of(node: Node, expand: Callable[[Steps], Steps], complement: bool = False) -> System:
    """The event that the node is 0 or less; or, as its `complement`, that it is above 0.

    `expand` gives the one spelling by which a branch is known.
    """
    builder = _Builder(expand)
    cut_sets = builder.cut_sets(node, complement)
    nested = any(isinstance(term, tuple) for cut_set in cut_sets for term in cut_set)
    branching = node.size > 1 or len(builder.branches) > 1
    is_split = branching and bool(cut_sets) and all(cut_sets)
    return System(tuple(builder.branches), tuple(cut_sets), is_split, node.hidden or nested)


def branches_in(cut_sets: Iterable[CutSet]) -> list[int]:
    found: set[int] = set()
    for term in itertools.chain.from_iterable(cut_sets):
        found.update([term] if isinstance(term, int) else branches_in(term))
    return sorted(found)


class _Builder:
    def __init__(self, expand: Callable[[Steps], Steps]) -> None:
        self.branches: list[Steps] = []
        self._expand = expand
        # By their text, since an instruction would compare equal to a number.
        self._indices: dict[tuple[str, bool], int] = {}
        self._opposites: dict[int, int] = {}
        self.cut_sets = functools.cache(self._cut_sets)  # A test is asked for on both its sides.

    def _cut_sets(self, node: Node, complement: bool) -> list[CutSet]:
        if node.number is not None:
            return [()] if (node.number > 0) == complement else []
        if node.kind in ("min", "max"):
            parts = [self.cut_sets(child, complement) for child in node.children]
            return self._any(parts) if (node.kind == "min") != complement else self._all(parts)
        if node.kind == "where":
            test, then, otherwise = node.children
            return self._cases(test, (then, complement), (otherwise, complement))
        if node.kind == "product":
            first, second = node.children
            for factor, other in ((first, second), (second, first)):
                if factor.number:
                    return self.cut_sets(other, complement != (factor.number < 0))
            if not (first.sign or second.sign):
                return self._cases(first, (second, not complement), (second, complement))
        return [(self._index(node, complement),)]

    def _cases(
        self, test: Node, then: tuple[Node, bool], otherwise: tuple[Node, bool]
    ) -> list[CutSet]:
        cases = ((False, then), (True, otherwise))
        return self._any(
            [self._all([self.cut_sets(test, above), self.cut_sets(*case)]) for above, case in cases]
        )

    def _index(self, node: Node, negated: bool) -> int:
        steps = self._expand(node.steps)
        text = repr(steps)
        if (text, negated) not in self._indices:
            index = self._indices[text, negated] = len(self.branches)
            self.branches.append((_ABOVE_ZERO, *steps, Op.SUBTRACT) if negated else steps)
            if (opposite := self._indices.get((text, not negated))) is not None:
                self._opposites |= {index: opposite, opposite: index}
        return self._indices[text, negated]

    def _any(self, parts: Sequence[Iterable[CutSet]]) -> list[CutSet]:
        """The cut sets of all the parts, but for those that repeat or contain another."""
        cut_sets = [cut_set for part in parts for cut_set in part]
        # "a, or else b while not a" is "a or b".
        alone = (each[0] for each in cut_sets if len(each) == 1 and isinstance(each[0], int))
        needless = {self._opposites.get(branch) for branch in alone}
        shortened = (tuple(term for term in each if term not in needless) for each in cut_sets)
        distinct = {frozenset(cut_set): cut_set for cut_set in shortened}
        return [
            cut_set
            for terms, cut_set in distinct.items()
            if not any(other < terms for other in distinct)
        ]

    def _all(self, parts: Sequence[list[CutSet]]) -> list[CutSet]:
        if math.prod(map(len, parts)) > _MOST_CUT_SETS:
            parts = [part if len(part) == 1 else [(tuple(part),)] for part in parts]
        joined = (dict.fromkeys(itertools.chain(*each)) for each in itertools.product(*parts))
        return self._any([[tuple(terms) for terms in joined if self._is_possible(terms)]])

    def _is_possible(self, terms: Iterable[object]) -> bool:
        return not any(self._opposites.get(k) in terms for k in terms if isinstance(k, int))

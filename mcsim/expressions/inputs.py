"""Expressions as a model's inputs. To the model, each is one more variable, named by its text."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from mcsim.arrays import Floats, Integers
from mcsim.expressions.compiler import compile_program
from mcsim.expressions.parser import Step, names_in
from mcsim.expressions.plain import value_of
from mcsim.variables.joint import Joint
from mcsim.variables.layout import Layout
from mcsim.variables.marginal import Marginal
from mcsim_kernels.opcodes import Op

Expressions = Mapping[str, Sequence[Step]]  # By their text.

_RADII = np.arange(0.0, 18.5, 0.5)
_DIRECTIONS = 256


class InputPrograms:
    """The programs that work out the inputs `before` the model, and finish its rows `after` it.

    Where an input is undefined, the model gets its value at the means, and all of the model's
    results are then made NaN. Otherwise its clipping could turn that trial into a safe one.
    """

    def __init__(self, expressions: Expressions, joint: Joint, layout: Layout) -> None:
        self._layout = layout
        self.before: Integers = compile_program({}, layout)
        if not expressions:
            self.undefined_row = None
            return
        means = {name: each.mean for name, each in joint.marginals.items()}
        programs: dict[int, Sequence[Step | tuple[int]]] = {}
        zeros: list[Step | tuple[int]] = [0.0]  # Their sum is NaN if any input is not finite.
        for text, steps in expressions.items():
            raw = layout.hidden_row()
            programs[raw] = [(layout.source(s),) if isinstance(s, str) else s for s in steps]
            usual = float(value_of(steps, means))
            programs[layout.add_input(text)] = [(raw,), usual, Op.FINITE_OR]
            zeros += [(raw,), 0.0, Op.MULTIPLY, Op.ADD]
        self.undefined_row = layout.hidden_row()
        self.before = compile_program(programs | {self.undefined_row: zeros}, layout)

    def after(self, rows: Sequence[int]) -> dict[int, Sequence[Step | tuple[int]]]:
        """The steps that make these rows of the model's NaN wherever an input was undefined."""
        if self.undefined_row is None:
            return {}
        return {row: [(row,), (self.undefined_row,), Op.ADD] for row in rows}


class _Outline:
    """As much of a `Marginal` as a model needs to prepare. No trial is drawn from it.

    Its value at the score z is the most extreme that the expression reaches within |z| of the
    medians, as FORM would have it. Its `direction` in normal space is that of its fitted plane.
    """

    lower, upper = -math.inf, math.inf

    def __init__(self, steps: Sequence[Step], joint: Joint) -> None:
        names = sorted(names_in(steps))
        self.mean = float(value_of(steps, {name: joint.marginals[name].mean for name in names}))
        mixes = joint.mix[[joint.axis[name] for name in names if name in joint.axis]]
        axes = sorted(np.flatnonzero(mixes.any(axis=0)).tolist(), key=joint.random.__getitem__)
        self._scores = np.concatenate([-_RADII[:0:-1], _RADII])
        self._values, self.std = np.full(len(self._scores), self.mean), 0.0
        self.direction = np.zeros(len(joint.random))
        if not axes:
            return

        def at(u: Floats) -> Floats:
            x = value_of(steps, {name: self._variable(joint, name, axes, u) for name in names})
            return np.where(np.isfinite(x), x, self.mean).clip(-1e30, 1e30)

        cloud = np.random.default_rng(0).standard_normal((len(axes), _DIRECTIONS))
        own_axes = np.eye(len(axes))
        slopes = np.linalg.lstsq(cloud.T, at(cloud) - at(-cloud), rcond=None)[0]
        slopes = slopes if np.linalg.norm(slopes) > 0 else own_axes[0]
        self.direction[axes] = slopes / np.linalg.norm(slopes)
        rays = np.column_stack([self.direction[axes], own_axes, cloud[:, : _DIRECTIONS // 4]])
        rays /= np.linalg.norm(rays, axis=0)
        x = at(np.hstack([rays, -rays])[:, None, :] * _RADII[:, None])
        lows, highs = np.minimum.accumulate(x.min(axis=1)), np.maximum.accumulate(x.max(axis=1))
        self._values = np.concatenate([lows[:0:-1], highs])
        # The second term is for an expression that moves only far out, such as max(x - 5, 0).
        self.std = float(max(at(cloud).std(), 1e-6 * min(np.ptp(x), abs(self.mean) + 1)))

    @staticmethod
    def _variable(joint: Joint, name: str, axes: list[int], u: Floats) -> Any:
        marginal = joint.marginals[name]
        if name not in joint.axis:
            return marginal.mean
        z = np.tensordot(joint.mix[joint.axis[name], axes], u, 1)
        grid = np.linspace(-_RADII[-1], _RADII[-1], 145)
        return np.interp(z, grid, marginal.value_at(grid))

    def value_at(self, z: Any) -> Any:
        return np.interp(z, self._scores, self._values)


class _Marginals(dict[str, Marginal]):
    """Lists the variables alone, but also finds an expression by its text."""

    def __init__(self, variables: Mapping[str, Marginal], outlines: Mapping[str, _Outline]) -> None:
        super().__init__(variables)
        self._outlines = outlines

    def __missing__(self, text: str) -> Marginal:
        return cast(Marginal, self._outlines[text])


def joint_with(expressions: Expressions, joint: Joint) -> Joint:
    """The joint distribution as a model sees it while it prepares: with its expressions too."""
    if not expressions:
        return joint
    outlines = {text: _Outline(steps, joint) for text, steps in expressions.items()}
    random = [text for text, outline in outlines.items() if outline.std > 0]
    wider = copy.copy(joint)
    wider.marginals = _Marginals(joint.marginals, outlines)
    wider.random = [*joint.random, *random]
    wider.axis = joint.axis | {text: k for k, text in enumerate(random, len(joint.random))}
    rows = np.vstack([joint.mix, *(outlines[text].direction for text in random)])
    wider.mix = np.pad(rows, ((0, 0), (0, len(random))))
    return wider

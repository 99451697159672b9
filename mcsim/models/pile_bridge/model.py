"""Prepares a pile bridge's constants, and calls its kernel."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.base import Context, Model, Watch
from mcsim.models.pile_bridge import frame as frames
from mcsim.models.pile_bridge.spec import GREATEST_TIP_BLOWS, Costs, Spec
from mcsim.variables.layout import Layout
from mcsim_kernels.pile_bridge import trial as kernel
from mcsim_kernels.pile_bridge.equilibrium import Group
from mcsim_kernels.pile_bridge.trial import FROM_FORMULA, GRAVITY
from mcsim_kernels.pinned import Pinned
from mcsim_kernels.simd.lanes import WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Skin friction in tf/m2: for each blow of N, and at most.
_FRICTION = {"sand": (0.2, 10.0), "clay": (1.0, 15.0)}
_LONG_PILE = 3.0  # beta L


class PileBridge(Model):
    seconds_per_trial = 8e-8

    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._spec = spec
        self._layout = layout = context.layout
        self._kernel = Pinned(kernel.analyse)
        self._footings = 2 if spec.portal else 1
        self._group = _group(spec)
        ground = self._prepare_ground(context)
        self._bridge = kernel.Bridge(ground, self._group, _frame(spec, layout), _criteria(spec))
        self._outputs = _outputs(spec, layout)
        self.watches = [
            Watch(
                "collapsed",
                self._outputs.collapsed,
                "the foundation collapsed (no stiffness, or no equilibrium within 1 m). "
                "That counts as L3, with displacements of 1 m",
            ),
            Watch(
                "unconverged", self._outputs.gave_up, "the solver gave up, which counts as collapse"
            ),
        ]

    def evaluate(self, table: Floats, count: int) -> None:
        self._analyse(self._outputs, table, count)

    def _analyse(self, outputs: kernel.Outputs, table: Floats, count: int) -> None:
        terms = np.empty((len(self._bridge.frame.load_sources), WIDTH))
        self._kernel(self._bridge, outputs, terms, table, count)

    def expected_responses(self, pf: Mapping[str, float]) -> dict[str, float]:
        costs = self._spec.costs
        if not costs:
            return {}
        losses = {"L2": costs.loss_L2, "L3": costs.loss_L3, "U1": costs.loss_U1}
        loss = sum(cost * pf[name] for name, cost in losses.items() if cost)
        built = self._bridge.criteria.construction_cost
        return {"construction_cost": built, "loss": loss, "cost": built + loss}

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.pile_bridge.drawing import draw_bridge

        # A run has no use for the footings' signed displacements, so only now are they asked for.
        first = self._outputs.gave_up + 1
        table = np.insert(table, [first] * 6, 0.0, axis=0)
        self._analyse(self._outputs._replace(displacements=first), table, 1)
        collapsed = bool(table[self._outputs.collapsed, 0])
        draw_bridge(
            figure, self._spec, self._layout, table[:, 0], table[first : first + 6, 0], collapsed
        )
        return True

    def _prepare_ground(self, context: Context) -> kernel.Ground:
        spec, layout = self._spec, context.layout
        piles, springs, diameter = spec.piles, spec.springs, spec.piles.diameter

        def mean(value: float | str) -> float:
            return max(context.joint.marginals[value].mean, 0) if isinstance(value, str) else value

        def optional(value: float | str | None) -> int:
            return FROM_FORMULA if value is None else layout.source(value)

        layers = spec.layers[: len(spec.layer_tops())]
        tops = np.cumsum([0.0, *(layer.thickness for layer in layers)])

        def lengths_above(depth: float) -> Floats:
            return np.diff(np.minimum(tops, depth))

        head_factor = springs.head_factor or (0.91 if piles.head == "fixed" else 1.0)
        per_n = springs.alpha_h * 28 * (100 * diameter) ** -0.75 * 1000 * GRAVITY
        mean_n = np.array([mean(layer.n_value) for layer in layers])

        def beta(depth: float) -> float:
            kh0 = per_n * (lengths_above(depth) @ mean_n) / depth
            kh0 = kh0 if springs.kh0 is None else mean(springs.kh0)
            return (head_factor * kh0 * diameter / (4 * self._group.bending_stiffness)) ** 0.25

        shallow, depth = 0.0, piles.length
        for _ in range(60):  # z beta(z) rises with z, so bisection finds where it is 1.
            middle = (shallow + depth) / 2
            shallow, depth = (middle, depth) if middle * beta(middle) < 1 else (shallow, middle)
        if beta(depth) * piles.length < _LONG_PILE:
            self.warnings.append(
                f"model.piles.length: beta L is {beta(depth) * piles.length:.3g}, under "
                f"{_LONG_PILE:g}. The piles are too short for Chang's long-pile solution, "
                "which overstates their stiffness."
            )
        lengths = lengths_above(piles.length)
        rules = GRAVITY * np.array([_FRICTION[layer.soil] for layer in layers])
        factors = [f if isinstance(f, list) else [f] * self._footings for _, f in spec.factors]
        return kernel.Ground(
            n_values=layout.sources(layer.n_value for layer in layers),
            skin_frictions=np.array([optional(layer.skin_friction) for layer in layers], np.int64),
            friction_per_n=rules[:, 0].copy(),
            friction_cap=rules[:, 1].copy(),
            shaft_areas=math.pi * diameter * lengths,
            lateral_weights=per_n * lengths_above(depth) / depth,
            axial_per_area=springs.alpha_v * GRAVITY,
            tip_per_n=GRAVITY * np.array(spec.tip_factors()),
            greatest_tip_n=GREATEST_TIP_BLOWS,
            tip_area=math.pi * diameter**2 / 4,
            head_factor=head_factor,
            diameter=diameter,
            kh0=optional(springs.kh0),
            kv0=optional(springs.kv0),
            tip_resistance=optional(piles.tip_resistance),
            capacity=optional(piles.capacity),
            factors=np.array([layout.sources(each) for each in factors]),
        )


def _group(spec: Spec) -> Group:
    piles = spec.piles
    positions, counts = np.array(sorted(zip(piles.positions, piles.counts, strict=True)), float).T
    gaps = np.diff(positions)
    even = len(gaps) > 1 and np.ptp(gaps) <= 1e-12 * gaps[0]
    bore = piles.diameter - 2 * piles.wall
    inertia = (
        math.pi * piles.wall * (piles.diameter - piles.wall) * (piles.diameter**2 + bore**2) / 16
    )
    return Group(
        positions=positions.copy(),
        weights=counts[:, None] * np.vander(positions, 3, increasing=True),
        spacing=float(gaps[0]) if even else math.nan,
        total=float(counts.sum()),
        bending_stiffness=piles.youngs_modulus * inertia,
        fixed_head=float(piles.head == "fixed"),
        yield_settlement=spec.springs.yield_settlement,
        min_displacement=spec.springs.min_displacement,
    )


def _frame(spec: Spec, layout: Layout) -> kernel.Frame:
    loads, portal = spec.loads, spec.portal
    if portal:
        try:
            parts = frames.condense(portal)
        except np.linalg.LinAlgError:
            raise InputError(
                "the frame has no stiffness. Check its units.", "model.portal"
            ) from None
        sway = (parts.corners[0] + parts.corners[3]) / 2
        effects = np.vstack([parts.on_feet, sway, parts.stresses])
        cases = frames.load_cases(spec)
    else:
        effects = np.hstack([np.zeros((6, 6)), np.eye(6, 3)])
        effects[2, 6] = loads.height
        cases = [
            (k, each, 1.0)
            for k, each in enumerate((loads.horizontal, loads.vertical, loads.moment))
        ]
    # Plain numbers fold into the effects, and loads that vary alike share one term.
    terms: dict[tuple[float | str, ...], Floats] = {}
    for case, *sizes in cases:
        names = sorted(size for size in sizes if isinstance(size, str))
        number = math.prod(size for size in sizes if not isinstance(size, str))
        key: tuple[float | str, ...] = (*names, *[1.0] * (2 - len(names)))
        terms[key] = terms.get(key, 0.0) + number * effects[:, 6 + case]
    return kernel.Frame(
        footings=2 if portal else 1,
        stiffness=np.ascontiguousarray(-effects[:6, :6]),
        load_sources=np.array([layout.sources(key) for key in terms]),
        load_effects=np.array(list(terms.values())),
        movement_effects=np.ascontiguousarray(effects[:, :6]),
        strength=layout.source(portal.strength if portal else 1.0),
    )


def _criteria(spec: Spec) -> kernel.Criteria:
    costs, piles, portal, limits = spec.costs or Costs(), spec.piles, spec.portal, spec.limits
    steel_area = math.pi * piles.wall * (piles.diameter - piles.wall)
    per_metre = costs.pile_material * steel_area + costs.pile_driving * piles.diameter
    built = costs.fixed + (2 if portal else 1) * sum(piles.counts) * piles.length * per_metre
    if portal:
        beam, column = portal.section, portal.column_section or portal.section
        volume = beam.properties[0] * portal.span + 2 * column.properties[0] * portal.height
        built += costs.portal_material * volume
    return kernel.Criteria(
        settlement=limits.settlement,
        lateral=limits.lateral,
        service_vertical=limits.differential_settlement if portal else limits.service_settlement,
        service_horizontal=limits.sway if portal else limits.service_lateral,
        construction_cost=built,
        loss_l2=costs.loss_L2,
        loss_l3=costs.loss_L3,
        loss_u1=costs.loss_U1,
    )


def _outputs(spec: Spec, layout: Layout) -> kernel.Outputs:
    rows = {name: layout.response(name) for name in spec.response_names()}
    rows |= {f"g_{name}": layout.limit_state(name) for name in spec.limit_state_names()}
    unread = layout.hidden_row()
    rows |= {"gave_up": layout.hidden_row(), "displacements": -1}
    return kernel.Outputs(*(rows.get(name, unread) for name in kernel.Outputs._fields))
